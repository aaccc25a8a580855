"""Reads Nordic's .ppk2, which is a zip of metadata.json and session.raw."""

import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import numpy as np

from ehpolicy.bench.capture import Capture, Instrument, Samples, gather
from ehpolicy.errors import InputError
from ehpolicy.tabular import Remarks

PPK2 = Instrument("Nordic PPK2", resolution_a=0.2e-6)
_SAMPLE = np.dtype([("current_ua", "<f4"), ("digital", ">u2")])
_SAMPLES_A_READ = 1 << 18
_MOST_SAMPLES = 10**10  # over a day at the full rate
_MOST_METADATA_BYTES = 1 << 20
_RATE_HZ = rb'"samplesPerSecond"\s*:\s*"?(\d+\.?\d*([eE][-+]?\d+)?)["\s,}]'


def read_ppk2(path: Path, step_s: float | None, remarks: Remarks) -> Capture:
    """Gather the samples into a capture, `step_s` apart or else at the file's own rate."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = {PurePosixPath(member.filename).name: member for member in archive.infolist()}
            for name in ("session.raw", "metadata.json"):
                if name not in members:
                    raise InputError(f"this zip has no {name}, so it is no .ppk2; export the capture as CSV")
            if step_s is None:
                with archive.open(members["metadata.json"]) as stream:
                    rate = re.search(_RATE_HZ, stream.read(_MOST_METADATA_BYTES))
                if not rate or not 1e-6 < float(rate[1]) < 1e12:
                    raise InputError("metadata.json has no usable samplesPerSecond; give --step")
                step_s = 1 / float(rate[1])
            return gather(_samples(archive, members["session.raw"], step_s, remarks), PPK2, step_s)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, UnicodeError) as error:
        raise InputError(
            f"the zip is damaged or locked ({error}); save it again, or export it as CSV"
        ) from None


def _samples(
    archive: zipfile.ZipFile, member: zipfile.ZipInfo, step_s: float, remarks: Remarks
) -> Iterator[Samples]:
    """Yield the samples a block at a time, without those that were dropped."""
    total, done = member.file_size // _SAMPLE.itemsize, 0
    if total > _MOST_SAMPLES:
        raise InputError(f"it holds {total:,} samples, and the limit is {_MOST_SAMPLES:,}; save a part of it")
    if member.file_size % _SAMPLE.itemsize:
        remarks.warn("capture-cut-short", "session.raw ends within a sample, so it may be cut short")
    with archive.open(member) as stream:
        while content := stream.read(_SAMPLES_A_READ * _SAMPLE.itemsize):
            current_ua = np.frombuffer(content, _SAMPLE, len(content) // _SAMPLE.itemsize)["current_ua"]
            kept = np.flatnonzero(np.isfinite(current_ua))  # a sample that USB dropped is NaN
            times_s = (done + kept).astype(np.float64) * step_s
            yield Samples(times_s, current_ua[kept].astype(np.float64) * 1e-6)
            done += len(current_ua)
            remarks.progress(f"{done / max(total, 1):.0%}, {done:,} samples")
