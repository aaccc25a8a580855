"""Captures of known truth: a sleep current, and pulses of (start in s, length in s, amperes) above it."""

import json
import zipfile

import numpy as np

import ehpolicy

SUPPLY_V = 3.3


def uplink(start_s, delay_s=1, send_a=45e-3, send_s=0.06):
    end_s = start_s + 0.01 + send_s
    windows = [(end_s + delay_s, 0.02, 11e-3), (end_s + delay_s + 1, 0.16, 11e-3)]
    return [(start_s, 0.01, 4e-3), (start_s + 0.01, send_s, send_a), *windows]


def packet(start_s, send_a=40e-3):
    return [(start_s, 0.01, 4e-3), (start_s + 0.01, 0.05, send_a)]


def wake(start_s):
    return [(start_s, 0.01, 4e-3)]


def boot(start_s):
    return [(start_s, 0.7, 9e-3)]


def each(event, starts_s, **settings):
    return [pulse for start_s in starts_s for pulse in event(start_s, **settings)]


def energy_j(pulses):
    return SUPPLY_V * sum(length_s * current_a for _, length_s, current_a in pulses)


def current(pulses, duration_s, rate_hz=1000, sleep_a=3e-6, noise_a=1e-6, seed=0):
    current_a = np.random.default_rng(seed).normal(sleep_a, noise_a, round(duration_s * rate_hz))
    for start_s, length_s, pulse_a in pulses:
        first = round(start_s * rate_hz)
        current_a[max(first, 0) : max(first + round(length_s * rate_hz), 0)] += pulse_a
    return current_a


def write_ppk2(path, current_a, rate_hz=1000):
    raw = np.full((len(current_a), 6), 0x55, np.uint8)
    raw[:, :4] = (current_a * 1e6).astype("<f4").view(np.uint8).reshape(-1, 4)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("metadata.json", json.dumps({"metadata": {"samplesPerSecond": rate_hz}}))
        archive.writestr("session.raw", raw.tobytes())
    return path


def profiled(folder, current_a, rate_hz=1000, **options):
    return ehpolicy.profile(write_ppk2(folder / "capture.ppk2", current_a, rate_hz), SUPPLY_V, **options)


def on_a_scope(folder, volts, shunt_ohm, rate_hz=1000):
    rows = "".join(f"{n / rate_hz:.6f},{value:.6g}\n" for n, value in enumerate(volts.tolist()))
    (folder / "scope.csv").write_text("Second,Volt\n" + rows)
    return ehpolicy.profile(folder / "scope.csv", SUPPLY_V, shunt_ohm)


def counts(found):
    return [(kind.name, kind.count) for kind in found.kinds]
