"""The guide in docs/guide/c-firmware.md, followed to the letter."""

import re
import shutil
from dataclasses import replace

import pytest

from c.rig import GUIDE, STRICT, WITH_PACE, need_msp430_tools, output, run, write_guides_examples
from device.bench import FORMAT_1, FOUR_ZONES, INTERVALS, PACED, SWITCHING, TWO_ZONES, staircase, with_loads
from ehpolicy.device.sim.c_build import SOURCE_DIR
from ehpolicy.table import Controller, render_table, write_table
from support import need_tool

CHECK_COMMAND, LOADS_CHECK_COMMAND, PACED_CHECK_COMMAND = re.findall(r"^cc .*check.*$", GUIDE, re.MULTILINE)

BOARD = r"""
#include <stdio.h>
uint16_t read_charge(void) { unsigned mv; return scanf("%u", &mv) == 1 ? (uint16_t)mv : 0; }
void send_packet(int16_t power_cdbm) { printf("send %d, ", power_cdbm); }
void sleep_until(uint32_t frame_time_ms) { printf("%lu ", (unsigned long)frame_time_ms); }
int main(void)
{
    if (!node_start())
        return 1;
    for (int frame = 0; frame < 4; frame++, puts(""))
        node_frame();
    return 0;
}
"""


@pytest.fixture
def project(tmp_path):
    need_tool("cc")
    write_guides_examples(tmp_path)
    for name in ("eh_table.c", "eh_table.h"):
        shutil.copy(SOURCE_DIR / "core" / name, tmp_path)
    write_table(FOUR_ZONES, tmp_path / "policy.h")
    return tmp_path


@pytest.mark.parametrize(
    "table", [staircase(1), FOUR_ZONES, staircase(101), FORMAT_1, INTERVALS], ids=lambda t: len(t.to_bytes())
)
def test_the_exported_vectors_pass(project, table):
    write_table(table, project / "policy.h")
    write_table(table, project / "policy.csv")
    rows = len((project / "policy.csv").read_text().splitlines()) - 1
    assert output("sh", "-c", CHECK_COMMAND, cwd=project) == f"{rows} rows, 0 wrong\n"


def test_the_vectors_of_optional_loads_pass_only_with_their_own_masks_and_in_a_build_for_them(project):
    shutil.copy(SOURCE_DIR / "core/eh_loads.c", project)
    write_table(SWITCHING, project / "policy.h")
    write_table(SWITCHING, project / "policy.csv")
    assert run("sh", "-c", CHECK_COMMAND, cwd=project).returncode == 1
    assert output("sh", "-c", LOADS_CHECK_COMMAND, cwd=project).endswith(" rows, 0 wrong\n")
    other = render_table(with_loads(SWITCHING, 0, 2, 3, 3), ".csv")
    assert re.fullmatch(r"\d+ rows, [1-9]\d* wrong\n", run(project / "check", stdin=other).stdout)


def test_another_tables_vectors_fail_and_so_do_none(project):
    write_table(TWO_ZONES, project / "policy.csv")
    done = run("sh", "-c", CHECK_COMMAND, cwd=project)
    assert done.returncode == 1 and re.fullmatch(r"\d+ rows, [1-9]\d* wrong\n", done.stdout)
    assert run(project / "check").returncode == 1


def test_a_wrong_interval_fails_the_vectors(project):
    *lower, top = INTERVALS.zones
    write_table(replace(INTERVALS, zones=(*lower, top.with_interval(1))), project / "policy.h")
    write_table(INTERVALS, project / "policy.csv")
    assert re.fullmatch(r"\d+ rows, [1-9]\d* wrong\n", run("sh", "-c", CHECK_COMMAND, cwd=project).stdout)


def build_node(project, example, *more):
    (project / "board.c").write_text(f'#include "{example}"{BOARD}')
    output("cc", *STRICT, "board.c", "eh_table.c", *more, "-o", "node", cwd=project)
    return project / "node"


def frames_of_the_guides_node(project, readings):
    return output(build_node(project, "node.c"), stdin=readings).splitlines()


@pytest.fixture
def paced_project(project):
    for name in ("eh_pace.c", "eh_pace.h"):
        shutil.copy(SOURCE_DIR / "core" / name, project)
    return project


@pytest.mark.parametrize("table", [PACED, FOUR_ZONES], ids=["paced", "plain"])
def test_the_guides_paced_node_sends_what_the_host_does(paced_project, table):
    write_table(table, paced_project / "policy.h")
    node, readings = (
        build_node(paced_project, "paced_node.c", "eh_pace.c", WITH_PACE),
        [3750, 2000, 3500, 4200],
    )
    frames = output(node, stdin="".join(f"{mv} {mv} " for mv in readings).encode()).splitlines()
    assert [frame.count("send") for frame in frames] == [
        did.packets for did in map(Controller(table).wake, readings)
    ]


def test_a_paced_tables_vectors_pass_and_those_of_another_pace_fail(paced_project):
    write_table(PACED, paced_project / "policy.h")
    write_table(PACED, paced_project / "policy.csv")
    rows = len((paced_project / "policy.csv").read_text().splitlines()) - 1
    assert output("sh", "-c", PACED_CHECK_COMMAND, cwd=paced_project) == f"{rows} rows, 0 wrong\n"
    write_table(replace(PACED, pace=replace(PACED.pace, gain=1)), paced_project / "policy.csv")
    assert run(paced_project / "check", stdin=(paced_project / "policy.csv").read_bytes()).returncode == 1


@pytest.mark.parametrize("flags", [[], [WITH_PACE]], ids=["without pace", "with pace"])
def test_a_node_that_only_tracks_refuses_a_paced_table(project, flags):
    write_table(PACED, project / "policy.h")
    assert run(build_node(project, "node.c", *flags)).returncode == 1


def test_a_paced_node_built_without_the_switch_is_told_of_it(paced_project):
    assert "define EH_PACE=1" in run("cc", "-c", "paced_node.c", cwd=paced_project).stderr


def test_the_guides_node_sleeps_for_the_interval_that_it_decided_on(project):
    write_table(INTERVALS, project / "policy.h")
    assert frames_of_the_guides_node(project, b"2000 2000  3400 2000  2580 2580  3000 3000") == [
        "86400000 ",
        "0 send 1000, 90000 ",
        "86400000 ",
        "0 send 1000, 300000 ",
    ]


def test_the_guides_node_runs_frames(project):
    assert frames_of_the_guides_node(project, b"2000 2000  3000 2900  2950 2899  2950 2950") == [
        "1000 ",
        "0 send 0, 500 send 0, 1000 ",
        "0 send 0, 500 send 0, 1000 ",
        "0 send -600, 1000 ",
    ]


def test_the_guides_node_compiles_for_the_msp430(project):
    need_msp430_tools()
    output("clang", f"@{SOURCE_DIR}/msp430/clang.flags", "-Werror", "-c", "node.c", cwd=project)
    assert re.search("[02468ace] r eh_policy_table", output("llvm-nm", project / "node.o"))
