"""A node on a trace, in small time steps and SI units. It shares no code with the package, on purpose."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

PASSES = 10


class Zone(NamedTuple):
    rise_mv: int
    fall_mv: int
    packets: int
    draw: float  # watts while sending


@dataclass(frozen=True)
class Setup:
    powers: list[float]  # each holds for one `step`
    step: int
    frame: int
    dt: float  # the longest time step
    zones: list[Zone]
    airtime: float
    capacitance: float
    v_min: float
    v_max: float
    v_initial: float
    v_on: float | None
    esr: float
    efficiency: Callable[[float], float]  # of the charge, from 0 to 1
    leakage: Callable[[float], float]  # watts, of the voltage
    sleep: Callable[[float], float]  # likewise
    wake: float
    boot: float
    regulator: float
    misread: Callable[[float], float] = float  # what the node takes a voltage for

    @property
    def frames(self):
        return len(self.powers) * self.step // self.frame


@dataclass
class Pass:
    packets: int = 0
    failures: int = 0
    dead_frames: int = 0
    spills: bool = False
    silence: float = 0.0  # the longest
    lowest: float = math.inf  # volts


class Node:
    def __init__(self, setup, volts):
        self.setup = setup
        self.cut_off = self.energy_at(setup.v_min)
        self.full = self.energy_at(setup.v_max)
        self.energy = self.energy_at(volts)  # from 0 V
        self.alive = volts > setup.v_min
        self.zone = 0
        # Times count from the start of the current pass.
        self.now = 0.0
        self.first_packet = self.last_packet = None
        self.tally = Pass()

    def energy_at(self, volts):
        return self.setup.capacitance * volts**2 / 2

    def volts_at(self, energy):
        return math.sqrt(2 * max(energy, 0.0) / self.setup.capacitance)

    def slope(self, energy, harvest):
        setup, volts = self.setup, self.volts_at(energy)
        charge = min(max((energy - self.cut_off) / (self.full - self.cut_off), 0.0), 1.0)
        sleep = setup.sleep(volts) / setup.regulator if self.alive else 0.0
        return setup.efficiency(charge) * harvest - setup.leakage(volts) - sleep

    def wait_until(self, time):
        setup = self.setup
        while self.now < time:
            self.note_voltage()
            row = int(self.now // setup.step)
            end = min(self.now + setup.dt, (row + 1) * setup.step, time)
            dt, harvest = end - self.now, setup.powers[row]
            midway = self.energy + dt / 2 * self.slope(self.energy, harvest)
            slope = self.slope(midway, harvest)
            energy = self.energy + dt * slope
            if self.alive and energy < self.cut_off:
                self.now += (self.cut_off - self.energy) / slope
                self.die()
            else:
                self.tally.spills |= energy > self.full
                self.now, self.energy = end, min(max(energy, 0.0), self.full)
        self.note_voltage()

    def note_voltage(self):
        self.tally.lowest = min(self.tally.lowest, self.volts_at(self.energy))

    def die(self):
        self.energy, self.alive = self.cut_off, False

    def pay(self, cost, sag=0.0):
        left = self.energy - cost / self.setup.regulator
        if left >= self.energy_at(self.setup.v_min + sag):
            self.energy = left
        else:
            self.die()

    def track(self):
        zones, reading = self.setup.zones, math.floor(1000 * self.setup.misread(self.volts_at(self.energy)))
        while reading < zones[self.zone].fall_mv:
            self.zone -= 1
        while self.zone + 1 < len(zones) and reading >= zones[self.zone + 1].rise_mv:
            self.zone += 1

    def try_to_boot(self):
        setup = self.setup
        boot = setup.boot / setup.regulator
        if self.energy >= (self.cut_off + boot if setup.v_on is None else self.energy_at(setup.v_on)):
            self.energy, self.alive, self.zone = self.energy - boot, True, 0

    def end_silence(self):
        if self.last_packet is not None:
            self.tally.silence = max(self.tally.silence, self.now - self.last_packet)

    def run_frame(self, start):
        setup = self.setup
        if not self.alive:
            self.try_to_boot()
        if not self.alive:
            self.tally.dead_frames += 1
            return
        self.track()
        zone = setup.zones[self.zone]
        self.pay(setup.wake)
        # The current that the radio takes when the terminals have sagged to cut-off.
        current = zone.draw / setup.regulator / setup.v_min
        for packet in range(zone.packets):
            self.wait_until(start + packet * setup.frame / zone.packets)
            if self.alive:
                self.pay(zone.draw * setup.airtime, sag=current * setup.esr)
            if not self.alive:
                self.tally.failures += 1
                return
            self.tally.packets += 1
            self.end_silence()
            self.last_packet = self.now
            if self.first_packet is None:
                self.first_packet = self.now
        self.track()

    def run_pass(self, *, until_a_packet=False):
        setup = self.setup
        if self.last_packet is not None:
            self.last_packet -= self.now
        self.now, self.tally = 0.0, Pass()
        for frame in range(setup.frames):
            self.run_frame(frame * setup.frame)
            if until_a_packet and self.tally.packets:
                break
            self.wait_until((frame + 1) * setup.frame)
        self.end_silence()
        if self.last_packet is None:
            self.tally.silence = self.now
        return self.tally


def passes(setup, most=PASSES):
    """The trace again and again, each time from where it ended, until nothing new can happen."""
    node, states = Node(setup, setup.v_initial), []
    for _ in range(most):
        yield node.run_pass()
        state = (node.energy, node.alive, node.zone, node.last_packet)
        if state in states:
            return
        states.append(state)


def time_to_first_packet(setup, volts):
    node = Node(setup, volts)
    for done in range(PASSES):
        if node.run_pass(until_a_packet=True).packets:
            return done * setup.frames * setup.frame + node.first_packet
    return None
