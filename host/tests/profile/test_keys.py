"""The lines to paste mean what was measured, and the command prints them."""

import subprocess
import sys
import tomllib

import pytest

import ehpolicy
from ehpolicy.cli import main

from .synthetic import SUPPLY_V, boot, current, each, energy_j, profiled, uplink, wake, write_ppk2

PACKETS = [uplink(start_s, send_a=send_a) for start_s, send_a in [(5, 40e-3), (15, 45e-3), (25, 56e-3)]]
CURRENT_A = current(boot(0.5) + [pulse for each in PACKETS for pulse in each] + each(wake, [10, 20]), 30)
REST = """frame = "1 min"
storage = { %s }
harvest = { distribution = "uniform", max = "20 mJ" }
reward = { model = "packets" }
"""


@pytest.mark.parametrize(
    ("store", "regulator"),
    [('capacitance = "1 F", v_min = "2 V", v_max = "5 V"', 0.8), ('capacity = "2 J"', 1)],
)
def test_the_lines_load_and_cost_what_was_measured(tmp_path, store, regulator):
    (tmp_path / "node.toml").write_text(REST % store + profiled(tmp_path, CURRENT_A).toml)
    spec = ehpolicy.load(tmp_path / "node.toml", {"node.regulator": regulator}).nominal.spec
    energies_j, cost_j = [energy_j(each) for each in PACKETS], spec.radio.costs_j[1]
    loaded = [spec.sleep.at(4.5), spec.wake_j, spec.boot_j, spec.wake_j + cost_j]
    measured = [3e-6 * SUPPLY_V, energy_j(wake(0)), energy_j(boot(0)), sum(energies_j) / 3]
    assert [value * regulator for value in loaded] == pytest.approx(measured, rel=5e-3)
    least_j, most_j = ((spec.wake_j + cost_j * factor) * regulator for factor in spec.tolerance.radio)
    assert 0.985 < least_j / min(energies_j) <= 1.003 and 0.997 <= most_j / max(energies_j) < 1.015


def test_the_command_prints_the_lines_and_draws_the_plot(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_ppk2(tmp_path / "bench.ppk2", CURRENT_A)
    with pytest.raises(SystemExit, match="0"):
        main(["profile", "bench.ppk2", "--supply", "3300mV"])
    printed = capsys.readouterr().out
    assert tomllib.loads(printed[printed.index("# For") :])["node"].keys() == {"sleep", "wake", "boot"}
    assert (tmp_path / "bench-profile.png").read_bytes().startswith(b"\x89PNG")


def test_reading_and_finding_load_no_compiler(tmp_path):
    path = write_ppk2(tmp_path / "bench.ppk2", CURRENT_A)
    loads = "'ehpolicy.solver' in sys.modules"
    code = f"import sys, ehpolicy; print(ehpolicy.profile(sys.argv[1], 3.3).events, {loads})"
    assert subprocess.check_output([sys.executable, "-c", code, path], text=True) == "6 False\n"
