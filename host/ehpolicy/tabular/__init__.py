"""Turns a file into named columns and times. It knows nothing of what the columns mean.

Harvest traces, current captures and logs of uplinks are all read in these steps:

1. `open_text` makes text of the file's bytes, or of a workbook's sheet.
2. `open_sheet` looks at the start of that text, and returns a `Sheet`: the columns' names, what kind of cell
   each holds, and a sample of the rows. JSON and `name=value` lines are rewritten as delimited text here, so
   the later steps see only one format. The formats are in formats/.
3. The caller chooses its columns from the `Sheet`. `find_times` finds those that hold the times.
4. A `Reader` parses the chosen columns of the whole file into `Rows`, and their times into a `Timeline`.

Each step tells `Remarks` what it chose or left out. Where a file is ambiguous, it raises an InputError that
names the flag which settles it. Beside the names below, callers take helpers from `names` and `numbers`
for headings and cells, from `entities` for rows of several nodes, and from time/ and formats/.

A list that a person typed, such as one of parts, has words in most cells and no usual row. `read_list` finds
it by its headings, and keeps every row.
"""

from ehpolicy.tabular.arrays import Floats, Ints, Mask
from ehpolicy.tabular.lists import Row, TypedList, read_list
from ehpolicy.tabular.opening import open_sheet, open_text
from ehpolicy.tabular.options import TableOptions
from ehpolicy.tabular.reader import Reader, Rows
from ehpolicy.tabular.remarks import Remarks, reading
from ehpolicy.tabular.sheet import Kind, Sheet
from ehpolicy.tabular.source import locate
from ehpolicy.tabular.time.columns import TimeColumns
from ehpolicy.tabular.time.finding import find_times
from ehpolicy.tabular.time.timeline import Timeline

__all__ = ["Floats", "Ints", "Kind", "Mask", "Reader", "Remarks", "Rows", "Sheet", "TableOptions"]
__all__ += ["TimeColumns", "Timeline", "find_times", "locate", "open_sheet", "open_text", "reading"]
__all__ += ["Row", "TypedList", "read_list"]
