"""A node on a trace, in small time steps and SI units. It shares no code with the package, on purpose."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import accumulate
from random import Random
from typing import NamedTuple

from replay.plain_pace import Pace, after_boot, decide
from replay.plain_stores import Capacitor, Cell

PASSES = 10
DAY = 86400
RESET = 10  # seconds that a node stays down, or one with `v_on` at cut-off would boot and die in no time


class Zone(NamedTuple):
    rise_mv: int
    fall_mv: int
    packets: int
    draw: float  # watts while sending
    interval: int | None = None  # the sleep after a wake, for a node without frames


class Wake(NamedTuple):
    time: float
    volts: float
    zone: int
    packets: int


@dataclass(frozen=True)
class Setup:
    powers: list[float]  # each holds for one `step`
    step: int
    frame: int  # or the longest interval
    dt: float  # the longest time step
    zones: list[Zone]
    airtime: float
    capacitance: float | None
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
    ocv: list[float] | None = None  # a cell's curve, which comes with `coulombs` in place of a capacitance
    coulombs: float | None = None
    temperatures: list[float] | None = None  # one for each power
    charge_temperature: tuple[float, float] | None = None
    cold_below: float = 0.0
    cold_efficiency: float = 0.0
    dead: Callable[[float], float] = lambda volts: 0.0
    radio_v_min: float = 0.0
    highest_draw: float = 0.0  # of any action, in the table or not
    overhead: float = 0.0  # joules a packet
    reward: Callable[[float], float] = float  # of the packets in a frame
    look: int | None = None  # with intervals: a dead node may boot only this often, and not at once
    pace: Pace | None = None
    noise_mv: float = 0.0  # the standard deviation of each reading
    noise_seed: int = 0
    adc_step_mv: int = 1  # a reading is the nearest multiple
    stretch: float = 1.0  # the real length of what the node takes for a second
    reset_hour: float | None = None  # each day's first wake from then on finds its memory as after a boot

    @property
    def frames(self):
        return len(self.powers) * self.step // self.frame

    @property
    def duration(self):
        return self.frames * self.frame

    @property
    def has_intervals(self):
        return self.zones[0].interval is not None

    def sag(self, draw):
        """By the current that the radio takes when the terminals have sagged to cut-off."""
        return draw / self.regulator / self.v_min * self.esr

    def store(self):
        return Cell(self.ocv, self.coulombs) if self.ocv else Capacitor(self.capacitance)

    def arrivals(self):
        if self.charge_temperature is None:
            return self.powers
        low, high = self.charge_temperature
        return [
            watts * (low <= air <= high) for watts, air in zip(self.powers, self.temperatures, strict=True)
        ]


@dataclass
class Pass:
    packets: int = 0
    failures: int = 0
    lost: int = 0  # packets that were paid for, but too weak to go out
    dead_frames: int = 0
    deaths: int = 0
    boots: int = 0
    spills: bool = False
    earned: float = 0.0
    silence: float = 0.0  # the longest
    lowest: float = math.inf  # volts
    wakes: list[Wake] = field(default_factory=list)


class Node:
    def __init__(self, setup, volts, now=0.0):
        self.setup, self.arrivals = setup, setup.arrivals()
        self.store = store = setup.store()
        self.cut_off, self.full = store.content_at(setup.v_min), store.content_at(setup.v_max)
        self.cut_off_j, self.full_j = store.joules_at(self.cut_off), store.joules_at(self.full)
        self.warm = store.content_at(setup.cold_below)
        self.on = store.after(self.cut_off, setup.boot / setup.regulator)
        if setup.has_intervals:  # it must get through its first wake too
            first_wake = setup.wake + setup.highest_draw * setup.airtime + setup.overhead
            lowest = store.content_at(setup.v_min + setup.sag(setup.highest_draw))
            # With a little over, for the error of a cell's slices.
            self.on = store.after(lowest, (setup.boot + first_wake) / setup.regulator * 1.001)
        if setup.v_on is not None:
            self.on = store.content_at(setup.v_on)
        self.boots_at_once = setup.has_intervals and setup.look is None
        self.content = store.content_at(volts)
        self.alive = volts > setup.v_min
        self.forget()
        self.noise = Random(setup.noise_seed)
        self.earning = 0.0  # a second
        # Times count from the start of the current pass.
        self.now = self.last_wake = self.next_wake = now
        self.first_packet = self.last_packet = None
        self.tally, self.least = Pass(), math.inf

    @property
    def volts(self):
        return self.store.volts_at(self.content)

    def forget(self):
        self.zone, self.state = 0, after_boot(self.setup.pace)

    def drains(self, volts):
        setup = self.setup
        return setup.leakage(volts) + (
            setup.sleep(volts) / setup.regulator if self.alive else setup.dead(volts)
        )

    def slope(self, content, harvest, cold):
        setup, store = self.setup, self.store
        volts = store.volts_at(max(content, 0.0))
        if cold:
            harvest *= setup.cold_efficiency
        elif harvest:
            charge = (store.joules_at(content) - self.cut_off_j) / (self.full_j - self.cut_off_j)
            harvest *= setup.efficiency(min(max(charge, 0.0), 1.0))
        return store.flow(harvest - self.drains(volts), volts)

    def stays_flat(self, harvest):
        """Whether a cell at 0 V cannot get through a cold start that ends under its curve."""
        below = self.setup.cold_below
        return 0 < below <= self.store.empty_v and harvest * self.setup.cold_efficiency <= self.drains(below)

    def advance(self, time):
        """One step towards `time`, cut short where the node dies, may boot, or changes its charger."""
        setup, start = self.setup, self.content
        row = int(self.now // setup.step)
        end = min(self.now + setup.dt, (row + 1) * setup.step, time)
        dt, harvest, cold = end - self.now, self.arrivals[row % len(self.arrivals)], start < self.warm
        slope = self.slope(start + dt / 2 * self.slope(start, harvest, cold), harvest, cold)
        if start < 0 and self.stays_flat(harvest):
            slope = 0.0
        content = start + dt * slope
        if self.warm > 0 and (content < self.warm) != cold:
            content = self.warm if cold else math.nextafter(self.warm, 0)
        dies = self.alive and content < self.cut_off
        if dies:
            content = self.cut_off
        elif self.boots_at_once and not self.alive and start < self.on < content:
            content = self.on
        if content != start + dt * slope:
            end = min(self.now + (content - start) / slope, end)
        self.tally.spills |= content > self.full
        self.tally.earned += self.earning * (end - self.now)
        self.now, self.content = end, min(max(content, self.store.floor), self.full)
        if dies:
            self.die()
        self.note_voltage()

    def wait_until(self, time):
        while self.now < time:
            self.advance(time)

    def note_voltage(self):
        if self.content < self.least:
            self.least, self.tally.lowest = self.content, self.volts

    def die(self):
        self.content, self.alive, self.earning = self.cut_off, False, 0.0
        self.tally.deaths += 1
        if look := self.setup.look:
            self.next_wake = self.last_wake + look * ((self.now - self.last_wake) // look + 1)
        else:
            self.next_wake = self.now + RESET

    def pay(self, cost, sag=0.0):
        left = self.store.after(self.content, -cost / self.setup.regulator)
        if left >= self.store.content_at(self.setup.v_min + sag):
            self.content = left
        else:
            self.die()
        self.note_voltage()

    def read_mv(self):
        setup = self.setup
        noise_mv = setup.noise_mv and self.noise.gauss(0, setup.noise_mv)
        # The nudge keeps a store that is full at a whole millivolt from reading one less.
        mv = math.floor(1000 * setup.misread(self.volts) + noise_mv + 1e-9)
        return (mv + setup.adc_step_mv // 2) // setup.adc_step_mv * setup.adc_step_mv

    def track(self):
        zones, reading = self.setup.zones, self.read_mv()
        while self.zone and reading < zones[self.zone].fall_mv:
            self.zone -= 1
        while self.zone + 1 < len(zones) and reading >= zones[self.zone + 1].rise_mv:
            self.zone += 1
        return reading

    def choose(self):
        setup, reading = self.setup, self.track()
        if setup.pace:
            self.zone, self.state = decide(
                setup.pace, self.state, setup.zones, self.zone, reading, setup.frame
            )

    def was_reset(self):
        if self.setup.reset_hour is None:
            return False
        reset_s = 3600 * self.setup.reset_hour
        return (self.now - reset_s) // DAY > (self.last_wake - reset_s) // DAY

    def try_to_boot(self):
        """Gives the joules by which a late look is above `v_on`. They come only after the first wake."""
        late = 0.0
        if self.content >= self.on:
            if self.setup.look:
                late, self.content = (
                    self.store.joules_at(self.content) - self.store.joules_at(self.on),
                    self.on,
                )
            left = self.store.after(self.content, -self.setup.boot / self.setup.regulator)
            self.content, self.alive = max(left, self.cut_off), True
            self.forget()
            self.tally.boots += 1
        return late

    def end_silence(self):
        if self.last_packet is not None:
            self.tally.silence = max(self.tally.silence, self.now - self.last_packet)

    def send(self, zone):
        setup = self.setup
        sag = setup.sag(zone.draw)
        self.pay(zone.draw * setup.airtime + setup.overhead, sag)
        if not self.alive:
            return False
        if setup.radio_v_min and self.volts < setup.radio_v_min + sag:
            self.tally.lost += 1
            return False
        self.tally.packets += 1
        self.end_silence()
        self.last_packet = self.now
        if self.first_packet is None:
            self.first_packet = self.now
        return True

    def wake(self):
        """A decision and its packets. Gives whether there were some, and all went out."""
        setup, start, sent = self.setup, self.now, 0
        if self.was_reset():
            self.forget()
        self.last_wake, self.earning = start, 0.0
        late = 0.0 if self.alive else self.try_to_boot()
        if not self.alive:
            self.tally.dead_frames += 1
            self.next_wake = start + (setup.look or 0)
            return False
        self.choose()
        volts, number, zone = self.volts, self.zone, setup.zones[self.zone]
        self.next_wake = start + setup.stretch * (zone.interval or setup.frame)
        self.pay(setup.wake)
        for packet in range(zone.packets):
            self.wait_until(start + packet * setup.stretch * setup.frame / zone.packets)
            if not self.alive:
                break
            sent += self.send(zone)
            if not self.alive:
                break
        self.track()
        if late and self.alive:
            self.content = self.store.after(self.content, late)
        self.tally.failures += sent < zone.packets
        self.tally.wakes.append(Wake(start, volts, number, sent))
        return 0 < sent == zone.packets

    def run_frame(self):
        setup = self.setup
        end = self.now + setup.stretch * setup.frame
        if self.wake():
            # By real time, or a fast clock would earn more just by counting more frames.
            packets = setup.zones[self.tally.wakes[-1].zone].packets
            self.tally.earned += setup.stretch * setup.reward(packets / setup.stretch)
        self.wait_until(end)

    def run_interval(self):
        setup, end = self.setup, self.setup.duration
        if self.wake_is_due() and self.wake():
            self.earning = setup.reward(setup.frame / (self.next_wake - self.now)) / setup.frame
        while True:
            self.advance(min(self.next_wake, end) if self.next_wake > self.now else end)
            if self.now >= end or self.wake_is_due():
                return

    def wake_is_due(self):
        if self.boots_at_once and not self.alive and self.content < self.on:
            return False
        return self.now >= self.next_wake

    def run_pass(self, *, until_a_packet=False):
        setup = self.setup
        if self.now >= setup.duration:
            if self.last_packet is not None:
                self.last_packet -= setup.duration
            self.now -= setup.duration
            self.last_wake -= setup.duration
            self.next_wake -= setup.duration
        self.tally, self.least = Pass(), math.inf
        run = self.run_interval if setup.has_intervals else self.run_frame
        self.note_voltage()
        while self.now < setup.duration and not (until_a_packet and self.tally.packets):
            run()
        self.end_silence()
        if self.last_packet is None:
            self.tally.silence = self.now
        return self.tally


def passes(setup, most=PASSES):
    """The trace again and again, each time from where it ended, until nothing new can happen."""
    node, states = Node(setup, setup.v_initial), []
    for _ in range(most):
        yield node.run_pass()
        state = (node.content, node.alive, node.zone, node.state, node.last_packet, node.next_wake)
        if state in states:
            return
        states.append(state)


def first_packet(setup, volts, start=0.0):
    """The wait for it and the boots until then, or None."""
    node, boots = Node(setup, volts, start), 0
    for done in range(PASSES):
        run = node.run_pass(until_a_packet=True)
        boots += run.boots
        if run.packets:
            return done * setup.duration + node.first_packet - start, boots
    return None


def time_to_first_packet(setup, volts):
    found = first_packet(setup, volts)
    return found and found[0]


def darkest_month(setup):
    """The start of the 30 days in which the least arrives, which may wrap round the trace's end."""
    days, rows = setup.duration // DAY, DAY // setup.step
    if days < 60:
        return 0
    totals = list(accumulate(2 * setup.arrivals()[: setup.duration // setup.step], initial=0))
    return DAY * min(range(days), key=lambda day: totals[(day + 30) * rows] - totals[day * rows])


def recovery(setup):
    start = darkest_month(setup)
    return first_packet(setup, 0.0, start if setup.has_intervals else start - start % setup.frame)
