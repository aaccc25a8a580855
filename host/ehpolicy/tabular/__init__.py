"""Turns a file into named columns and times. It knows nothing of what the columns mean.

Harvest traces, current captures and logs of uplinks are all read in these steps:

1. `open_text` makes text of the file's bytes, or of a workbook's sheet.
2. `open_table` looks at the start of that text, and returns a `Table`: the columns' names, what kind of cell
   each holds, and a sample of the rows. JSON and `name=value` lines are rewritten as delimited text here, so
   the later steps see only one format. The formats are in formats/.
3. The caller chooses its columns from the `Table`. `find_times` finds those that hold the times, and
   `entity_columns` those that may say which node or sensor a row is from.
4. A `Reader` parses the chosen columns of the whole file into `Rows`, all at once or a block at a time.
5. `timeline_of` turns the rows' times into seconds, and time/clock.py takes out the jumps of their clock.

Each step tells `Remarks` what it chose or left out. Where a file is ambiguous, it raises an InputError that
names the flag which settles it. Other packages import only the names below.
"""

from ehpolicy.tabular.arrays import Floats, Ints, Mask
from ehpolicy.tabular.entities import ALL_ROWS, Certainty, Labels, check_unmixed, entity_columns, rows_of
from ehpolicy.tabular.formats.delimited import with_commas
from ehpolicy.tabular.formats.records import JsonObject, is_json, table_of_json, with_json_columns
from ehpolicy.tabular.names import find_column, last_key, names_time, plain, words
from ehpolicy.tabular.numbers import OVERLOAD, number_in, read_number
from ehpolicy.tabular.opening import open_table, open_text
from ehpolicy.tabular.options import TIME_UNITS_S, TableOptions
from ehpolicy.tabular.reader import Reader, Rows, Selection
from ehpolicy.tabular.remarks import Remarks, reading
from ehpolicy.tabular.source import Text, file_text, is_zip, locate
from ehpolicy.tabular.table import Kind, Table
from ehpolicy.tabular.time.clock import without_clock_changes, without_restarts
from ehpolicy.tabular.time.columns import TimeColumns, find_times
from ehpolicy.tabular.time.stamps import month_number
from ehpolicy.tabular.time.steps import GAP_STEPS, steadiness, usual_step_s
from ehpolicy.tabular.time.timeline import Timeline, timeline_of
from ehpolicy.tabular.time.unexplained import completed_times
from ehpolicy.tabular.time.zones import read_zone, zone_of
from ehpolicy.tabular.unit_names import read_unit, time_unit_in_name, unit_in_name

# fmt: off
__all__ = [
    "ALL_ROWS", "GAP_STEPS", "OVERLOAD", "TIME_UNITS_S", "Certainty", "Floats", "Ints", "JsonObject", "Kind",
    "Labels", "Mask", "Reader", "Remarks", "Rows", "Selection", "Table", "TableOptions", "Text",
    "TimeColumns", "Timeline", "check_unmixed", "completed_times", "entity_columns", "file_text",
    "find_column", "find_times", "is_json", "is_zip", "last_key", "locate", "month_number", "names_time",
    "number_in", "open_table", "open_text", "plain", "read_number", "read_unit", "read_zone", "reading",
    "rows_of", "steadiness", "table_of_json", "time_unit_in_name", "timeline_of", "unit_in_name",
    "usual_step_s", "with_commas", "with_json_columns", "without_clock_changes", "without_restarts", "words",
    "zone_of",
]
# fmt: on
