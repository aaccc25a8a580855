"""The benchmarks behind the figures in docs/. `make benchmark NAME=traces` runs one, and ARGS passes flags.

Some use the tests' plain simulator and random tables, so the Makefile puts host/tests on PYTHONPATH.
"""
