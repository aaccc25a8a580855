"""A file of measurements in, named columns and times out. It knows nothing of what they mean."""

from ehpolicy.tabular.rows import Floats, Remarks, reading
from ehpolicy.tabular.text.source import locate
from ehpolicy.tabular.text.unit_names import read_unit

__all__ = ["Floats", "Remarks", "locate", "read_unit", "reading"]
