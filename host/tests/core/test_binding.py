"""What the binding refuses and returns, and that the core's two builds agree."""

from pathlib import Path

import numpy as np
import pytest

from core.workload import columns, copied, leaves, recorded_calls
from ehpolicy import core
from ehpolicy.core import calling
from ehpolicy.core.built import layout


def two_states(**changed):
    arrays = {"first": np.array([0, 0]), "last": np.array([1, 1]), "base": np.array([0, 2])}
    return core.Banded(**arrays | {"cells": np.array([0.75, 0.25, 0.5, 0.5])} | changed)


def test_results_come_back_as_numbers_and_structs():
    matrix, (pivots, visits, scratch) = two_states(), np.zeros((3, 2))
    done = core.banded_eliminate(matrix=matrix, stop_chance=0, rows_done=0, pivots=pivots, escapes=scratch)
    scale = core.banded_visits(
        matrix=matrix, pivots=pivots, start=np.int64(1), visits=visits, entering=scratch
    )
    assert (done.rows, scale, pivots.tolist(), visits.tolist()) == (2, 1.0, [0.25, 0], [2, 1])


@pytest.mark.parametrize(
    "cells",
    [np.ones(4, np.float32), np.ones(4, np.int64), np.ones(4, ">f8"), np.ones(8)[::2], np.ones((2, 2))],
    ids=["narrow", "whole numbers", "big-endian", "with gaps", "two dimensions"],
)
def test_an_array_of_another_kind_is_refused(cells):
    refusal = "Doubles needs a contiguous 1-dimensional array of float64"
    with pytest.raises(TypeError, match=refusal):
        core.banded_check(matrix=two_states(cells=cells))
    with pytest.raises(TypeError, match=refusal):
        core.banded_visits(matrix=two_states(), pivots=cells, start=0, visits=np.ones(2), entering=np.ones(2))


def test_structs_and_arguments_go_by_name_and_in_full():
    with pytest.raises(TypeError, match="conductance_s"):
        core.Drain(power_w=1, current_a=0)
    with pytest.raises(TypeError, match="power_mw"):
        core.Drain(power_w=1, current_a=0, conductance_s=0, power_mw=1)
    with pytest.raises(TypeError, match="positional"):
        core.Drain(1, 0, 0)
    with pytest.raises(TypeError, match="positional"):
        core.banded_check(two_states())
    with pytest.raises(TypeError, match="Banded"):
        core.banded_check(matrix=core.Drain(power_w=1, current_a=0, conductance_s=0))


def test_a_refusal_names_the_condition():
    with pytest.raises(ValueError, match=r"banded_check requires that used <= matrix->cells\.count"):
        core.banded_check(matrix=two_states(cells=np.ones(3)))


def outputs_of(calls, variant, monkeypatch):
    """Return the bytes that each call leaves in each array. Records go by field, to skip their padding."""
    [library] = Path(layout.__file__).parent.glob(f"{variant}.*")
    outputs = {}
    with monkeypatch.context() as patch:
        patch.setattr(calling, "_library", layout.ffi.dlopen(str(library)))
        patch.setattr(calling, "_entry_point", calling._entry_point.__wrapped__)
        for index, (_, entry_point, recorded) in enumerate(calls):
            result = calling.call(entry_point, *(arguments := copied(recorded)))
            is_struct = isinstance(result, layout.ffi.CData)
            outputs[index, entry_point] = repr(
                [getattr(result, name) for name in dir(result)] if is_struct else result
            )
            for path, value in leaves(arguments):
                for names, column in columns(value) if isinstance(value, np.ndarray) else ():
                    outputs[index, entry_point, *path, *names] = column.tobytes()
    return outputs


@pytest.mark.skipif(not calling._library.processor_has_avx2(), reason="this processor runs only one build")
def test_the_plain_and_the_avx2_build_give_the_same_bits(tmp_path, monkeypatch):
    calls = recorded_calls(tmp_path)
    plain, wide = (outputs_of(calls, variant, monkeypatch) for variant in ("plain", "avx2"))
    assert len(plain) > len(calls) > 0 and [key for key in plain if plain[key] != wide[key]] == []
