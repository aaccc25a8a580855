"""What a user can say about any table that leaves something open."""

from dataclasses import dataclass

from ehpolicy.errors import InputError

DATE_ORDERS = ("dmy", "mdy", "ymd")
TIME_UNITS_S = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}


@dataclass(frozen=True)
class TableOptions:
    """The flags of the same names, as docs/traces.md explains them. None leaves the matter to the file."""

    column: str | int | None = None
    time_column: str | int | None = None
    time_format: str | None = None
    time_unit: str | None = None
    date_order: str | None = None
    timezone: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        if self.date_order not in (None, *DATE_ORDERS):
            raise InputError(f"--date-order must be one of {', '.join(DATE_ORDERS)}")
        if self.time_unit not in (None, *TIME_UNITS_S):
            raise InputError(f"--time-unit must be one of {', '.join(TIME_UNITS_S)}")
        if self.decimal not in (None, ".", ","):
            raise InputError("--decimal must be '.' or ','")
