"""A stand-in for PVGIS's hourly tool on loopback, with made-up weather for any place.

    python host/tests/pvgis_stand_in.py [--years 19]

prints the address for EHPOLICY_PVGIS_URL, and serves until it is stopped. Tests use `serving`.
As in the real service, a reply covers whole years of UTC, and each row's sun is that at its stamp.
"""

import argparse
import contextlib
import functools
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pandas as pd
import pvlib
from scipy.signal import lfilter

LAST_YEAR = 2023
AT_SEA = (30.0, -40.0)  # the middle of the Atlantic; within ten degrees of it the stand-in refuses
OVER_THE_SEA = {"message": "Location over the sea. Please, select another location", "status": 400}


@functools.lru_cache(maxsize=8)
def sky(latitude, longitude, first_year, last_year, is_clear=False):
    """Return the sun, the light and the air in each hour."""
    minute = 10 if database(latitude, longitude) == "PVGIS-SARAH3" else 30
    stamps = pd.date_range(f"{first_year}-01-01 00:{minute}", f"{last_year + 1}-01-01", freq="h", tz="UTC")
    sun = pvlib.solarposition.ephemeris(stamps, latitude, longitude)
    rng, day = np.random.default_rng(first_year), stamps.day_of_year.to_numpy()

    def spells():  # of about three days, with a spread of 1
        return lfilter([0.167], [1, -0.986], rng.normal(size=len(stamps)))

    winter = np.cos(2 * np.pi * (day - 10) / 365) * latitude / 45
    clearness = 1 if is_clear else np.clip(0.72 - 0.13 * winter + 0.27 * spells(), 0.08, 1)
    ghi = pvlib.clearsky.haurwitz(sun.apparent_zenith).ghi * clearness
    split = pvlib.irradiance.erbs(ghi, sun.apparent_zenith, day)
    afternoon = np.cos(2 * np.pi * (sun.solar_time - 15) / 24)
    air = 27 - latitude**2 / 130 - 9 * winter + 4 * afternoon + 3.5 * spells()
    return sun.assign(ghi=ghi, dni=split["dni"], dhi=split["dhi"], air=air)


def database(latitude, longitude):
    """Meteosat sees Europe and Africa, and scans them at about ten past. Elsewhere there are hourly means."""
    return "PVGIS-SARAH3" if max(abs(latitude), abs(longitude)) < 65 else "PVGIS-ERA5"


def reply(query, years=1, is_clear=False):
    """Return the JSON document for a request's parameters."""
    latitude, longitude = float(query["lat"]), float(query["lon"])
    first, last = int(query.get("startyear", LAST_YEAR + 1 - years)), int(query.get("endyear", LAST_YEAR))
    slope, aspect = float(query.get("angle", 0)), float(query.get("aspect", 0))
    hours = sky(latitude, longitude, first, last, is_clear)
    light = pvlib.irradiance.get_total_irradiance(
        slope, aspect + 180, hours.apparent_zenith, hours.azimuth, hours.dni, hours.ghi, hours.dhi
    )
    parts = {"Gb(i)": light.poa_direct, "Gd(i)": light.poa_sky_diffuse, "Gr(i)": light.poa_ground_diffuse}
    columns = {
        "time": hours.index.strftime("%Y%m%d:%H%M"),
        **(parts if query.get("components") == "1" else {"G(i)": light.poa_global}),
        **{"H_sun": hours.apparent_elevation.clip(lower=0), "T2m": hours.air, "WS10m": 2.0, "Int": 0.0},
    }
    plane = {"slope": {"value": slope, "optimal": False}, "azimuth": {"value": aspect, "optimal": False}}
    inputs = {
        "location": {"latitude": latitude, "longitude": longitude, "elevation": 61.0},
        "meteo_data": {"radiation_db": database(latitude, longitude), "year_min": first, "year_max": last},
        "mounting_system": {"fixed": plane},
    }
    rows = pd.DataFrame(columns).round(2).to_dict("records")
    return {"inputs": inputs, "outputs": {"hourly": rows}, "meta": {"inputs": {}, "outputs": {}}}


class Request(BaseHTTPRequestHandler):
    def do_GET(self):
        self.query = dict(parse_qsl(urlsplit(self.path).query))
        self.server.queries.append(self.query)
        with contextlib.suppress(ConnectionError):  # the client has given up
            self.server.answer(self)

    def send(self, body, status=200, length=None):
        """Send text as it is, and anything else as JSON. `length` is what the header promises."""
        content = (body if isinstance(body, str) else json.dumps(body)).encode()
        self.send_response(status)
        self.send_header("Content-Type", "text/html" if content.startswith(b"<") else "application/json")
        self.send_header("Content-Length", str(length or len(content)))
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *_):
        pass


def as_pvgis(request, years=1, is_clear=False):
    """Answer as the service does."""
    query = request.query
    if not urlsplit(request.path).path.endswith("/api/seriescalc"):
        request.send("<html>Not Found</html>", 404)
    elif not {"lat", "lon"} <= set(query) or query.get("outputformat") != "json":
        request.send({"message": "lat, lon and outputformat=json are required", "status": 400}, 400)
    elif np.allclose((float(query["lat"]), float(query["lon"])), AT_SEA, atol=10):
        request.send(OVER_THE_SEA, 400)
    else:
        request.send(reply(query, years, is_clear))


@contextlib.contextmanager
def serving(answer=None, years=1):
    """Yield a running server, with its `url` and the `queries` that it got. `answer` takes each `Request`."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Request) as server:
        server.answer = answer or functools.partial(as_pvgis, years=years)
        server.url, server.queries = f"http://127.0.0.1:{server.server_port}/api/", []
        server.stopping = threading.Event()  # for answers that would otherwise never end
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.stopping.set()
            server.shutdown()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--years", type=int, default=19, help=f"how many years, up to {LAST_YEAR}")
    with serving(years=parser.parse_args().years) as running, contextlib.suppress(KeyboardInterrupt):
        print(running.url, flush=True)
        running.stopping.wait()
