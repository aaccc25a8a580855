"""Fit real nodes on the start of their logs, and give the later error. See docs/research/accuracy.md."""

import argparse
import tempfile
from pathlib import Path
from typing import NamedTuple

import ehpolicy
from benchmarks.markdown_tables import header, row
from ehpolicy.field.text import millivolts

# The parts are as the nodes' makers state them. The light is in the ninth column of each log.
_SCENARIO = """
frame = "15 min"
storage = { capacitance = "1 F", v_min = "2.3 V", v_max = "5.5 V", initial = "5 V" }
harvest = { column = 9, unit = "lx", gain = "46.5 uW at 200 lx" }
radio = { actions = [{ cost = "1.7 mC" }] }
"""
_PERCENT_OF_5_5_V = ehpolicy.UplinkOptions(column=6, scale="55 mV")


class Node(NamedTuple):
    capacitance: str
    sleep: str
    fitted_days: tuple[int, ...]


_NODES = {
    "node_pible_ff66.txt": Node("1.5 F", "4.2 uA", fitted_days=(30,)),
    "indoor_pible_lux.txt": Node("1 F", "3.2 uA", fitted_days=(45,)),
    "2106_Middle_EH_FF90.txt": Node("1.5 F", "4.2 uA", fitted_days=(10, 14)),
    "2106_Middle_BattEH_FF22.txt": Node("1.5 F", "4.2 uA", fitted_days=(10,)),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the folder that holds the logs")
    folder = parser.parse_args().folder
    header("log", "fitted on", "error there", "on the later days", "with the stated parts", "findings")
    with tempfile.TemporaryDirectory() as scratch:
        (path := Path(scratch, "node.toml")).write_text(_SCENARIO)
        for name, node in _NODES.items():
            if not (log := folder / name).is_file():
                row(name, "absent", "", "", "", "")
                continue
            keys = {
                "harvest.trace": str(log),
                "storage.capacitance": node.capacitance,
                "node.sleep": node.sleep,
            }
            for days in node.fitted_days:
                scenario = ehpolicy.load(path, keys)
                found = ehpolicy.calibrate(scenario, log, until=f"{days} day", options=_PERCENT_OF_5_5_V)
                errors_v = found.rms_v, found.held_out_rms_v, found.design_held_out_rms_v
                errors = [millivolts(one or 0.0) if found.explained else "refused" for one in errors_v]
                row(name, f"{days} days", *errors, ", ".join(one.code for one in found.differences))


if __name__ == "__main__":
    main()
