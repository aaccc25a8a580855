"""The compiled core, as Python sees it: a class for each struct, and a function for each entry point.

The build writes them from the headers in host/core, which are their documentation. All take keywords only.
"""

from ehpolicy.errors import InputError

try:
    from ehpolicy.core.built.api import *  # noqa: F403
except ModuleNotFoundError as absent:
    if not str(absent.name).startswith(f"{__name__}.built"):
        raise
    cure = "run `make install` in the checkout, or `pip install .`"
    raise InputError(f"ehpolicy's compiled core has not been built; {cure}") from None
from ehpolicy.core.calling import dtype_of as dtype_of
from ehpolicy.core.calling import records as records
