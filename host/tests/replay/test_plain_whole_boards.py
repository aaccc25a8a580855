"""Loads, chargers, cold, age and spells against the plain simulator. EHPOLICY_SEEDS=N tries more boards.

With that set, every case of each board is compared, and `pytest -rP -k nearly` prints the errors.
"""

import math
import os
import tempfile
from collections import defaultdict
from dataclasses import replace
from functools import cache
from itertools import product
from pathlib import Path
from random import Random
from statistics import median

import pytest

from ehpolicy.solver import evaluator_for
from replay import plain_simulator as plain
from replay.plain_boards import random_whole_board, volts_at
from replay.plain_haste import evaluate
from replay.plain_stores import clamp
from replay.test_against_plain_simulator import DAY, HOUR, between
from solver.random_nodes import seeds
from support import unmet_codes

SEEDS = 8
IN_FULL = "EHPOLICY_SEEDS" in os.environ
YEARS = 5
NEIGHBOURS = 12


@cache
def limits_of(seed):
    """The least voltage and the longest silence."""
    random, setup = Random(f"limits {seed}"), random_whole_board(seed).setup
    silence_s = between(random, 6 * HOUR, 2 * DAY) if setup.has_table else None
    return volts_at(setup, random.uniform(0.02, 0.3)), silence_s


def evaluated(board, seed, keys):
    least_v, silence_s = limits_of(seed)
    limits = {"limits.min_voltage": f"{least_v} V"} | (
        {"limits.max_silence": f"{silence_s} s"} if silence_s else {}
    )
    with tempfile.TemporaryDirectory() as folder:
        scenario = board.scenario(Path(folder), {"harvest.repeat": False} | limits | keys)
    return evaluate(scenario, table=board.table)


def setups_of(board, result):
    setups = {}
    for outcome in evaluator_for([result.outcome.model.case]).outcomes(result.outcome.policy):
        name, spell = outcome.model.case.name, outcome.model.harvest.spell
        setups[name] = board.in_case(name, spell and spell.start_s)
    return setups


@cache
def signed_off(seed):
    """The sign-off, and the simulator's setup for each of its cases."""
    board, clock = random_whole_board(seed), {"tolerance.clock": "-8%"} if seed % 5 in (1, 4) else {}
    result = evaluated(board, seed, {"limits.life": f"{YEARS} year"} | clock)
    return result, setups_of(board, result)


def figures_of(setup, seed):
    """Those of the simulator's first pass, and the limits that it misses."""
    run, (least_v, silence_s) = next(plain.passes(setup)), limits_of(seed)
    figures = {"packets": run.packets * setup.has_table, "lowest": max(run.lowest, setup.store().empty_v)}
    for load in setup.loads:
        figures[f"served {load.name}"] = run.served[load.name] / setup.duration
        figures[f"energy {load.name}"] = run.spent[load.name] / setup.duration
    missed = {
        "limits.may_die": run.brownouts,
        "limits.min_voltage": run.lowest < least_v,
        "limits.max_silence": silence_s and run.silence > silence_s,
    }
    return figures, {code for code in missed if missed[code]}


@cache
def simulated(seed, name, neighbour=0):
    """A neighbour has other times for its random load, and up to 0.4% more or less light."""
    setup = signed_off(seed)[1][name]
    light = 1 + neighbour * (-1) ** neighbour * 0.004 / NEIGHBOURS
    return figures_of(
        replace(setup, noise_seed=f"{seed} {neighbour}", powers=[light * w for w in setup.powers]), seed
    )


def replayed(seed, name):
    result, setups = signed_off(seed)
    case = next(case for case in result.cases if case.name == name)
    figures = {"packets": case.packets, "lowest": max(case.min_voltage_v, setups[name].store().empty_v)}
    if name == "nominal":
        figures |= {f"served {name}": load.served for name, load in result.loads.items()}
        figures |= {f"energy {name}": load.mean_power_w for name, load in result.loads.items()}
    return figures, set(unmet_codes(case))


def tolerance(figure, value, setup):
    if figure == "energy random":  # the count of some 1,700 uses has a standard deviation of 2.4%
        return 0.08 * value
    if figure == "energy timed":  # the replay spreads small uses evenly, which may gain or lose two
        (load,) = (load for load in setup.loads if load.name == "timed")
        use_j = setup.use(load.joules, load.coulombs).joules_at(setup.v_max, 0.0)
        return max(0.02 * value, 2 * use_j / setup.duration)
    return {"lowest": 0.03, "served": 0.02}.get(figure.split()[0], 0.02 * value)


def disagreements(found, runs, setup):
    """The figures that lie further than their tolerance outside the range of these runs."""
    ranges = {figure: sorted(figures[figure] for figures, _ in runs) for figure in found}
    nearest = {figure: clamp(found[figure], values[0], values[-1]) for figure, values in ranges.items()}
    return {
        figure: (found[figure], value)
        for figure, value in nearest.items()
        if abs(found[figure] - value) > tolerance(figure, value, setup)
    }


def compared_cases(seed):
    """By default the nominal one, and the one with the longest name, in which most hardships meet."""
    result, setups = signed_off(seed)
    names = [case.name for case in result.cases if case.name in setups]
    return names if IN_FULL else ["nominal", max(names, key=len)]


def agrees_at_once(seed, name, only=None):
    (found, missed), run = replayed(seed, name), simulated(seed, name)
    found = {figure: found[figure] for figure in only or found}
    return not disagreements(found, [run], signed_off(seed)[1][name]) and missed == run[1]


@pytest.mark.parametrize("seed", seeds(SEEDS))
def test_the_replay_agrees_with_the_simulator(seed):
    """Near an edge, as where a store just fills, it need only lie among the simulator's neighbours."""
    result, setups = signed_off(seed)
    for name in (name for name in compared_cases(seed) if not agrees_at_once(seed, name)):
        found, missed = replayed(seed, name)
        runs = [simulated(seed, name, neighbour) for neighbour in range(NEIGHBOURS + 1)]
        assert disagreements(found, runs, setups[name]) == {}, name
        assert missed in [codes for _, codes in runs], name
    assert result.verdict == ("pass" if all(case.passed for case in result.cases) else "fail")


def test_nearly_every_case_agrees_without_its_neighbours():
    cases, errors = (
        [(seed, name) for seed in seeds(SEEDS) for name in compared_cases(seed)],
        defaultdict(list),
    )
    for case in cases:
        (found, _), (expected, _) = replayed(*case), simulated(*case)
        for figure, value in found.items():
            is_share = figure.startswith(("packets", "energy")) and expected[figure]
            errors[figure].append(abs(value - expected[figure]) / (is_share or 1))
    close = sum(agrees_at_once(*case, only=("packets", "lowest")) for case in cases)
    print(f"within 2% and 30 mV, and with the same limits missed: {close} of {len(cases)}")
    for figure, values in errors.items():
        print(f"{figure}: median {median(values):.2g}, worst {max(values):.2g}, of {len(values)}")
    assert sum(agrees_at_once(*case) for case in cases) >= 0.8 * len(cases)
    assert median(errors["packets"]) < 0.002 and median(errors["lowest"]) < 0.003


def test_the_seeds_have_both_verdicts_on_cells_and_on_capacitors():
    assert {signed_off(seed)[0].verdict for seed in range(SEEDS)} == {"pass", "fail"}
    cases = [(seed, name) for seed in range(SEEDS) for name in compared_cases(seed)]
    found = {(bool(signed_off(seed)[1][name].ocv), bool(replayed(seed, name)[1])) for seed, name in cases}
    assert found == set(product((True, False), repeat=2))


def changed_charger(**fields):
    return lambda setup: {"charger": setup.charger._replace(**fields)}


def changed_loads(name=None, **fields):
    def changed(setup):
        return {
            "loads": tuple(one._replace(**fields) if name in (None, one.name) else one for one in setup.loads)
        }

    return changed


# For each feature, the fields of a setup that lacks it.
WITHOUT = {
    "a steady load": changed_loads("steady", watts=0.0, amperes=0.0),
    "a timed load": changed_loads("timed", joules=0.0, coulombs=0.0),
    "a random load": changed_loads("random", joules=0.0, coulombs=0.0),
    "the loads' peaks": changed_loads(peak=1e-12),
    "a table's masks": changed_loads(bit=0),
    "a regulator": lambda setup: {"regulator": 1.0},
    "a charger that passes the current": changed_charger(panel_v=None),
    "a ceiling": changed_charger(ceiling=math.inf),
    "a quiescent current": changed_charger(quiescent=0.0),
    "a restart voltage": changed_charger(restart_v=None),
    "a charger's worst phase": changed_charger(stays_at_restart=False),
    "a reading that rises": changed_charger(rise_v=0.0),
    "a box": lambda setup: {"box": 0.0},
    "leakage that doubles": lambda setup: {"leakage_doubles": None},
    "resistance in the cold": lambda setup: {"cold": setup.cold._replace(esr=1.0)},
    "capacity in the cold": lambda setup: {"cold": setup.cold._replace(capacity=1.0)},
    "a spell's light": lambda setup: {"spell": setup.spell and setup.spell._replace(light=1.0)},
    "a spell's draw": lambda setup: {"spell": setup.spell and setup.spell._replace(amperes=0.0)},
    "a spell's start": lambda setup: {"spell": setup.spell and setup.spell._replace(start=2 * DAY)},
    "a clock that is off": lambda setup: {"stretch": 1.0},
}
# Those that a setup has from its nominal case.
AS_NOMINAL = {
    "an aged size": ("capacitance", "coulombs"),
    "an aged resistance": ("esr",),
    "an aged leakage": ("leakage",),
    "another data rate": ("airtime", "listening_c"),
}


@pytest.mark.parametrize("feature", [*WITHOUT, *AS_NOMINAL])
def test_a_simulator_without_a_feature_would_disagree(feature):
    def matters(seed, name):
        setups = signed_off(seed)[1]
        setup, nominal = setups[name], setups["nominal"]
        if feature in WITHOUT:
            lacking = replace(setup, **WITHOUT[feature](setup))
        else:
            lacking = replace(setup, **{field: getattr(nominal, field) for field in AS_NOMINAL[feature]})
        return lacking != setup and disagreements(replayed(seed, name)[0], [figures_of(lacking, seed)], setup)

    cases = ((seed, name) for seed in range(SEEDS) for name in compared_cases(seed)[::-1])
    assert any(matters(*case) for case in cases if agrees_at_once(*case))


@pytest.mark.parametrize("seed", seeds(2))
def test_no_other_start_of_the_spell_is_worse(seed):
    seed = 7 * seed  # the first two are boards that pass
    setups = signed_off(seed)[1]
    name = min((name for name in setups if "spell" in name), key=len)
    setup, (found, missed) = setups[name], replayed(seed, name)
    assert IN_FULL or not missed
    for start in range(0, setup.duration - DAY, (5 if IN_FULL else 17) * HOUR):
        other, other_missed = figures_of(replace(setup, spell=setup.spell._replace(start=start)), seed)
        assert missed or not other_missed, start
        assert missed or found["lowest"] < other["lowest"] + 0.03, start


@pytest.mark.parametrize("seed", [10 + 20 * number for number in seeds(1)])  # easy boards without a radio
def test_the_life_ends_in_the_year_in_which_the_simulator_first_misses_a_limit(seed):
    board = random_whole_board(seed)
    del board.document["spells"]
    board.document["charger"].pop("restart", None)
    result = evaluated(board, seed, {})
    setup = replace(board.setup, charger=board.setup.charger._replace(restart_v=None))
    years = result.life_s / (365.25 * DAY)
    younger, older = (figures_of(setup.aged(years + more, **board.ageing), seed)[1] for more in (-0.5, 0.5))
    assert IN_FULL or 1 < years < 49
    assert not younger or years < 0.5
    assert result.life_ends.key in older if result.life_ends else not older


@pytest.mark.parametrize("seed", [7 + 5 * number for number in seeds(1)])  # easy boards
def test_the_lowest_voltage_over_all_passes_is_the_simulator_s(seed):
    board = random_whole_board(seed)
    del board.document["storage"]["ageing"]
    result = evaluated(board, seed, {"harvest.repeat": True})
    setups = setups_of(board, result).values()
    lowest_v = min(run.lowest for setup in setups for run in plain.passes(setup))
    assert result.service.lowest_voltage_v == pytest.approx(lowest_v, abs=0.03)
