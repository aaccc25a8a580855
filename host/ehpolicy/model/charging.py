"""The charging step on the grid: one banded matrix a harvest mode, from the level left to the next level."""

from dataclasses import dataclass

import numpy as np

from ehpolicy import core, limits, units
from ehpolicy.errors import InputError
from ehpolicy.model.arrivals import Arrivals
from ehpolicy.model.grid import SLACK, Grid
from ehpolicy.model.spec import Floats, Ints, NodeSpec

_DISTINCT_ARRIVALS = 2048
_FINE_BIN_QUANTA = 0.25
_COARSE_BIN_RATIO = 1.004


@dataclass(frozen=True, eq=False)
class Charging:
    """The charging step of the chain. All energies are in quanta."""

    kernel: core.ChargingKernel
    drained: Floats
    """The mean that sleep and leakage take, with a row for each mode and a column for each level."""
    spilled: Floats
    """The mean that a full store turns away, in the same shape."""
    lost: Floats
    """The mean that the charger loses, in the same shape."""
    mean_arrival: Floats
    """The mean harvest of a frame in each mode."""
    mean_storable: Floats
    """For each mode, the mean of the largest rise that an arrival causes from any level."""


def build_charging(
    circuit: core.Circuit,
    grid: Grid,
    spec: NodeSpec,
    arrivals: tuple[Arrivals, ...],
    transitions: tuple[tuple[float, ...], ...],
) -> Charging:
    """Integrate every arrival from every level, over one frame."""
    modes, levels = [_binned(mode) for mode in arrivals], grid.capacity + 1
    frame_s, split = spec.frame_s * spec.clock, spec.grid.rounding == "split"
    most_drained = spec.drain.at(grid.volts(grid.capacity)) * frame_s / grid.quantum_j
    widths = [mode.quanta.max() + most_drained + 4 for mode in modes]
    cell_count = levels * sum(int(min(width, levels)) for width in widths)
    steps, what = levels * sum(len(mode.quanta) for mode in modes), "grid: levels times arrivals is"
    limits.check(steps, limits.CHARGING_STEPS, what, "choose a larger grid.quantum or fewer grid.levels")
    check_chain_cells(cell_count * len(modes))
    slopes = levels * sum(_most_slopes(circuit, mode.quanta * grid.quantum_j) for mode in modes)
    cure = "choose fewer grid.levels or grid.euler_steps"
    limits.check(slopes, limits.INTEGRATION_SLOPES, "grid: the slopes to integrate are", cure)
    first, count = np.zeros((2, len(modes), levels), np.int64)
    drained_j, spilled_j, lost_j = np.zeros((3, len(modes), levels))
    cells, highest, storable = np.zeros(cell_count), np.zeros(levels), []
    for index, mode in enumerate(modes):
        energies_j, rises = mode.quanta * grid.quantum_j, np.zeros(len(mode.quanta))
        core.chain_fill_charging(
            circuit=circuit,
            arrivals=core.ModeArrivals(
                quantum_j=grid.quantum_j,
                frame_s=frame_s,
                splits=split,
                energies_j=energies_j,
                probabilities=np.ascontiguousarray(mode.probabilities, float),
            ),
            out=core.ModeCharging(
                first=first[index],
                count=count[index],
                cells=cells[count.sum() :],
                drained_j=drained_j[index],
                spilled_j=spilled_j[index],
                lost_j=lost_j[index],
                highest=highest,
                rises=rises,
            ),
            row=np.empty(levels + 1),
            ends_j=np.empty(len(energies_j)),
        )
        storable.append(rises @ mode.probabilities)
    if not split:
        _check_no_level_is_stuck(highest, (first + count - 1).max(axis=0))
    start = count.cumsum().reshape(count.shape) - count
    return Charging(
        kernel=core.ChargingKernel(
            first=first,
            count=count,
            start=start,
            cells=cells[: count.sum()],
            transitions=np.array(transitions, float),
        ),
        drained=drained_j / grid.quantum_j,
        spilled=spilled_j / grid.quantum_j,
        lost=lost_j / grid.quantum_j,
        mean_arrival=np.array([mode.mean_quanta for mode in modes]),
        mean_storable=np.array(storable),
    )


def on_the_grid(quanta: float, split: bool) -> tuple[int, float]:
    """Return the whole quanta that `quanta` becomes, and the chance of one more."""
    whole = int(quanta + SLACK + (0.0 if split else 0.5))
    return whole, quanta - whole if split and quanta - whole > SLACK else 0.0


def charge_in_chain(circuit: core.Circuit, left_j: float, energy_j: float, frame_s: float) -> float:
    """Return the level after a whole frame's charging. In the chain it never falls below zero."""
    levels_j = np.array([left_j], float)
    core.chain_charge(circuit=circuit, energy_j=energy_j, frame_s=frame_s, levels_j=levels_j)
    return float(levels_j[0])


def _binned(mode: Arrivals) -> Arrivals:
    """Merge close arrivals at their mean, where there are very many, as from a long trace."""
    if len(mode.quanta) <= _DISTINCT_ARRIVALS or (mode.quanta % 1 == 0).all():
        return mode
    knee = _FINE_BIN_QUANTA / (_COARSE_BIN_RATIO - 1)
    coarse = np.log(np.maximum(mode.quanta / knee, 1)) / np.log(_COARSE_BIN_RATIO)
    places = np.ceil(np.minimum(mode.quanta, knee) / _FINE_BIN_QUANTA + coarse)
    _, bins = np.unique(places, return_inverse=True)
    probabilities = np.bincount(bins, mode.probabilities).astype(float)
    return Arrivals(np.bincount(bins, mode.quanta * mode.probabilities) / probabilities, probabilities)


def _most_slopes(circuit: core.Circuit, energies_j: Floats) -> float:
    """Estimate how often the core works out a slope, to take one level through each of `energies_j`."""
    drain, charger, store = circuit.awake_drain, circuit.charger, circuit.store
    if circuit.euler_steps:
        return circuit.euler_steps * len(energies_j)
    follows_the_voltage = drain.current_a or drain.conductance_s or store.esr_ohm
    if not (follows_the_voltage or len(charger.curve) > 1 or (charger.beta and drain.power_w)):
        return len(energies_j)
    return float((4 * np.ceil(np.minimum(energies_j, store.capacity_j) * circuit.steps_a_joule)).sum())


def check_chain_cells(cells: int) -> None:
    """Refuse a chain whose matrix would not fit in memory."""
    cure = "choose fewer grid.levels, zones or harvest modes"
    limits.check(cells, limits.MATRIX_CELLS, "grid: the cells of a policy's chain are", cure)


def _check_no_level_is_stuck(highest: Floats, highest_rounded: Ints) -> None:
    """Refuse a grid on which rounding takes away every gain at some level."""
    levels = np.arange(len(highest))
    stuck = np.flatnonzero((highest > levels + 1e-6) & (highest_rounded <= levels))
    if len(stuck):
        gain = highest[stuck[0]] - stuck[0]
        cause = f"at level {stuck[0]} the store gains at most {units.figure(gain, 2)} quanta a frame"
        cure = 'set grid.rounding = "split", or a smaller grid.quantum'
        raise InputError(f"grid.rounding: {cause}, which rounding always loses; {cure}")
