"""Asks the PVGIS service for a place's years, by way of pvlib. Nothing else in the package fetches anything.

One request brings all the years, so the service's limit of 30 requests a second is never near.
"""

import json
import os
import queue
import re
import threading
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

import requests
from pvlib.iotools import get_pvgis_hourly

from ehpolicy.errors import Error, InputError, LinkError
from ehpolicy.harvest.site import Site
from ehpolicy.units import show

if TYPE_CHECKING:
    from pandas import DataFrame

Reply = tuple["DataFrame", Mapping[str, Any]]
"""The hours under PVGIS's names, and what the service says of them."""

# pvlib's own default names no version, and the service's manual says that this gives 5.2, which ends in 2020.
PVGIS_URL = "https://re.jrc.ec.europa.eu/api/v5_3/"
PVGIS_URL_VARIABLE = "EHPOLICY_PVGIS_URL"
_SILENT_SHARE = 1 / 3  # of the time limit, for which the service may send nothing
_BUSY = (429, 503, 529)
_NO_SUCH_PLACE = r"(?i)\bsea\b|coverage"
_LATER = "try again in a few minutes"


def request_years(site: Site, time_limit_s: float) -> Reply:
    """Return the service's reply for level ground, with the shadows of the hills around it.

    Raises:
        InputError: The service has no weather for the place, or its address is none.
        LinkError: The service cannot be reached, refuses, is too slow, or sends something else.
    """
    url, outcome = _service_url(), queue.SimpleQueue[Reply | Exception]()
    silence_s = time_limit_s * _SILENT_SHARE

    def request() -> None:
        try:
            # Without a database or years, PVGIS takes the best database for the place, and all of its years.
            reply = get_pvgis_hourly(
                latitude=site.latitude_deg,
                longitude=site.longitude_deg,
                surface_tilt=0,
                components=True,
                usehorizon=True,
                outputformat="json",
                map_variables=False,
                url=url,
                timeout=silence_s,
            )
            outcome.put(reply)
        except Exception as error:  # pvlib checks nothing, so a strange reply may fail in any way
            outcome.put(error)

    # pvlib's timeout starts afresh with each byte, so the whole is bounded by leaving a thread behind.
    threading.Thread(target=request, name="PVGIS", daemon=True).start()
    service = f"PVGIS at {urlsplit(url).hostname}"
    try:
        reply = outcome.get(timeout=time_limit_s)
    except queue.Empty:
        raise _too_slow(f"{service} did not finish its reply in {show(time_limit_s, 's')}") from None
    if isinstance(reply, requests.HTTPError):
        raise _refusal(reply, service, site)
    if isinstance(reply, Exception):
        raise _failure(reply, service, silence_s)
    return reply


def _service_url() -> str:
    """Return the address to which pvlib appends the name of the hourly tool."""
    url = os.environ.get(PVGIS_URL_VARIABLE, "").strip() or PVGIS_URL
    try:
        parts = urlsplit(url)
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return url.rstrip("/") + "/"
    except ValueError:  # a port that is no number, or an open bracket
        pass
    raise InputError(f"{PVGIS_URL_VARIABLE} is no web address; unset it, or give one such as {PVGIS_URL}")


def _too_slow(cause: str) -> LinkError:
    return LinkError(f"{cause}; try again later, or on a slow connection give a longer --time-limit")


def _refusal(error: requests.HTTPError, service: str, site: Site) -> Error:
    """Explain an error status. Where the reply is JSON, pvlib keeps its message and drops the status."""
    if error.response is None:
        message = "".join(filter(str.isprintable, str(error)))[:200]
        if re.search(_NO_SUCH_PLACE, message):
            cure = "south and west are negative; on a coast, choose a point a little inland"
            return InputError(f'PVGIS has no weather for {site}: "{message}"; {cure}')
        return LinkError(f'{service} refused the request: "{message}"; {_LATER}')
    status = error.response.status_code
    if status in _BUSY:
        return LinkError(f"{service} is too busy (HTTP {status}); {_LATER}")
    if status >= 500:
        return LinkError(f"{service} has a fault (HTTP {status}); {_LATER}")
    cure = f"if the service has moved, set {PVGIS_URL_VARIABLE} to its new address"
    return LinkError(f"{service} refused the request (HTTP {status}); {cure}")


def _failure(error: Exception, service: str, silence_s: float) -> LinkError:
    """Explain why no reply came, or none that pvlib could parse."""
    if "Read timed out" in str(error):  # within the body, requests calls this a ConnectionError
        return _too_slow(f"{service} timed out: it sent nothing for {show(silence_s, 's')}")
    if isinstance(error, requests.exceptions.SSLError):
        cure = "check this computer's clock, and whether the network wants a login or a proxy's certificate"
        return LinkError(f"no secure connection to {service} can be made; {cure}")
    if "Connection aborted" in str(error):
        return LinkError(f"{service} hung up without a reply; {_LATER}")
    if isinstance(error, requests.ConnectionError):
        return LinkError(f"cannot reach {service}; check the connection to the internet, and any proxy")
    is_text = isinstance(error, json.JSONDecodeError) and error.doc.lstrip()[:1] not in ("{", "")
    if is_text or isinstance(error, requests.TooManyRedirects):
        cure = f"if this network wants a login, give it in a browser; else {_LATER}"
        return LinkError(f"{service} answered with a web page, and not with weather; {cure}")
    if isinstance(error, json.JSONDecodeError | requests.exceptions.ChunkedEncodingError):
        return LinkError(f"the reply of {service} was cut short; try again")
    return LinkError(f"the reply of {service} holds no hourly weather that can be read; {_LATER}")
