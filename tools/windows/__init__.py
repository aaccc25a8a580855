"""`make test-windows`: build a wheel for Windows, install it under Wine, and check its commands there.

ARGS passes flags to pytest. Everything but Wine itself is kept in .tools/windows.
"""
