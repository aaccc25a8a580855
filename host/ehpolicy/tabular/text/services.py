"""What weather services say of their tables elsewhere than in the files."""

import re
from dataclasses import dataclass

from ehpolicy.tabular.text.header import plain


@dataclass(frozen=True)
class Service:
    """The patterns are of names as `plain` spells them."""

    mark: str
    """A column that, beside `light`, tells the service."""
    light: str
    """Global irradiance on level ground."""
    air: str = ""
    unit: str | None = None
    """That of the light, where the file may name none."""
    in_utc: bool = False
    stamps_end: bool = False
    """Whether a row's light fell before its stamp."""


_SERVICES = {
    "KNMI": Service("stn", "q", "t|tg", "J/cm^2", in_utc=True, stamps_end=True),
    "DWD": Service("mess datum", "fg lberg|gs 10|fg strahl", "", "J/cm^2", in_utc=True, stamps_end=True),
    "Open-Meteo": Service("time", "shortwave radiation( sum)?", "temperature 2m( mean)?", stamps_end=True),
    # For a copy whose header or dates were changed, which is no longer read as a weather file.
    "TMY3": Service("ghi source", "ghi", "dry bulb", "W/m^2", stamps_end=True),
    "NASA POWER": Service("year", "allsky sfc sw dwn", "t2m"),
}


def find_service(names: list[str]) -> Service | None:
    for service in _SERVICES.values():
        if column_like(names, service.mark) is not None and column_like(names, service.light) is not None:
            return service
    return None


def column_like(names: list[str], pattern: str) -> int | None:
    return next(
        (place for place, name in enumerate(names) if name and re.fullmatch(pattern, plain(name))), None
    )
