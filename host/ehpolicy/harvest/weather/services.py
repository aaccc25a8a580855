"""What weather services say of their tables elsewhere than in the files."""

import re
from dataclasses import dataclass

from ehpolicy.tabular import plain


@dataclass(frozen=True)
class Service:
    """A weather service's table. Its columns are given as patterns for names as `plain` spells them."""

    mark: str
    """A column that, beside `light`, shows that a table is from this service."""
    light: str
    """The column of global irradiance on level ground."""
    air: str = ""
    """The column of air temperature."""
    unit: str | None = None
    """The unit of the light, where the file may name none."""
    in_utc: bool = False
    stamps_end: bool = False
    """Whether a row's light fell before its stamp."""


_SERVICES = {
    "KNMI": Service("stn", "q", air="t|tg", unit="J/cm^2", in_utc=True, stamps_end=True),
    "DWD": Service("mess datum", "fg lberg|gs 10|fg strahl", unit="J/cm^2", in_utc=True, stamps_end=True),
    "Open-Meteo": Service(
        "time", "shortwave radiation( sum)?", air="temperature 2m( mean)?", stamps_end=True
    ),
    # This is for a copy whose header or dates were changed, which is no longer read as a weather file.
    "TMY3": Service("ghi source", "ghi", air="dry bulb", unit="W/m^2", stamps_end=True),
    "NASA POWER": Service("year", "allsky sfc sw dwn", air="t2m"),
}


def find_service(names: list[str]) -> Service | None:
    for service in _SERVICES.values():
        if column_like(names, service.mark) is not None and column_like(names, service.light) is not None:
            return service
    return None


def column_like(names: list[str], pattern: str) -> int | None:
    found = (column for column, name in enumerate(names) if name and re.fullmatch(pattern, plain(name)))
    return next(found, None)
