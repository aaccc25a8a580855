"""The compiled core, as Python sees it: a class for each struct, and a function for each entry point.

The build writes them from the headers in host/core, which are their documentation. All take keywords only.
"""

from ehpolicy.core.built.api import *  # noqa: F403
from ehpolicy.core.calling import dtype_of as dtype_of
from ehpolicy.core.calling import records as records
