"""Simulates a physical node on a trace: exactly in `replayer`, and quickly for a search in `estimator`."""
