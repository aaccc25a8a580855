"""A node on a trace, in small time steps and SI units. It shares no code with the package, on purpose."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, cached_property
from itertools import accumulate
from random import Random
from typing import NamedTuple

from replay.plain_loads import Use, charging_w, content_after, content_before
from replay.plain_pace import Pace, after_boot, decide
from replay.plain_stores import Capacitor, Cell, clamp

PASSES = 10
DAY = 86400
HYSTERESIS_V = 0.05  # without a `v_on`


class Zone(NamedTuple):
    rise_mv: int
    fall_mv: int
    packets: int
    draw: float  # watts while sending, or amperes where the setup says so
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
    wake: float  # joules
    boot: float
    regulator: float  # 1 for none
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
    draws_amperes: bool = False
    peak: float | None = None  # amperes at the radio's pins, at any draw
    boot_peak: float = 0.0
    overhead_c: float = 0.0  # these three are charges, beside the energies
    wake_c: float = 0.0
    boot_c: float = 0.0
    join_s: float = 0.0  # after a boot, at the highest draw
    supply: float = 3.3  # the regulator's output
    pace: Pace | None = None
    noise_mv: float = 0.0  # the standard deviation of each reading
    noise_seed: int = 0
    adc_step_mv: int = 1  # a reading is the nearest multiple
    stretch: float = 1.0  # the real length of what the node takes for a second
    reset_hour: float | None = None  # each day's first wake from then on finds its memory as after a boot

    @cached_property
    def frames(self):
        return len(self.powers) * self.step // self.frame

    @cached_property
    def duration(self):
        return self.frames * self.frame

    @property
    def has_intervals(self):
        return self.zones[0].interval is not None

    def use(self, joules=0.0, coulombs=0.0, watts=0.0, seconds=0.0, peak=0.0):
        """From the node's pins to the store's terminals. A regulator takes most current at cut-off."""
        if self.regulator == 1:
            return Use(joules, coulombs, watts, seconds, peak)
        to_store = 1 / self.regulator
        joules, peak = joules + coulombs * self.supply, peak * self.supply / self.v_min
        return Use(joules * to_store, 0.0, watts * to_store, seconds, peak * to_store)

    def sending(self, draw, seconds, joules=0.0, coulombs=0.0):
        if self.draws_amperes and self.regulator == 1:
            return self.use(joules, coulombs + draw * seconds, peak=self.peak or draw)
        watts = draw * self.supply if self.draws_amperes else draw
        use = self.use(joules, coulombs, watts, seconds, self.peak or 0.0)
        return use if self.peak else use._replace(peak=use.watts / self.v_min)

    def packet(self, draw):
        return self.sending(draw, self.airtime, self.overhead, self.overhead_c)

    def waking(self):
        return self.use(self.wake, self.wake_c)

    def booting(self):
        """The boot, and then any join. An energy with a peak flows at that peak from a store at cut-off."""
        boot = self.use(self.boot, self.boot_c, peak=self.boot_peak)
        if boot.peak and boot.joules:
            watts = boot.peak * self.v_min
            boot = boot._replace(joules=0.0, watts=watts, seconds=boot.joules / watts)
        return [boot, self.sending(self.highest_draw, self.join_s)] if self.join_s else [boot]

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
    deaths: int = 0
    brownouts: int = 0  # the deaths of a node that started with charge, or has sent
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
        self.packet, self.waking, self.lowest_for = (
            cache(setup.packet),
            setup.waking(),
            cache(self.lowest_for),
        )
        self.cut_off, self.full = store.content_at(setup.v_min), store.content_at(setup.v_max)
        self.cut_off_j, self.full_j = store.joules_at(self.cut_off), store.joules_at(self.full)
        self.warm = store.content_at(setup.cold_below)
        self.on = min(store.content_at(setup.v_on) if setup.v_on else self.default_on(), self.full)
        self.content = store.content_at(volts)
        self.alive = volts > setup.v_min
        self.forget()
        self.noise = Random(setup.noise_seed)
        # Times count from the start of the current pass.
        self.now = self.last_wake = self.next_wake = now
        self.unsent = 0  # the packets of the last wake that are still to come
        self.has_failed = False  # that wake
        self.earning = self.earned = 0.0  # what it earns a second, and has earned in this pass
        self.first_packet = self.working_since = None
        self.last_packet = now if self.alive else None  # a node that starts with charge must report in time
        self.tally, self.least = Pass(), math.inf

    def lowest_for(self, use, volts=0.0):
        """The content at which the peak leaves the terminals at cut-off, or at `volts` if that is more."""
        return self.store.content_at(max(self.setup.v_min, volts) + use.peak * self.setup.esr)

    def default_on(self):
        setup, content = self.setup, self.cut_off
        uses = setup.booting()
        if setup.has_intervals:  # it must get through its first wake too
            uses += [setup.waking(), setup.packet(setup.highest_draw)]
        for number, use in reversed(list(enumerate(uses))):
            is_join = number == 1 and setup.join_s
            left = max(content, self.lowest_for(use, setup.radio_v_min if is_join else 0.0))
            content = content_before(self.store, left, use, setup.esr)
        return max(content, self.store.content_at(setup.v_min + HYSTERESIS_V))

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
        """Return how fast the content changes."""
        setup, store = self.setup, self.store
        volts = store.volts_at(content if content > 0 else 0.0)
        if not harvest:
            return store.flow(-self.drains(volts), volts)
        if cold:
            harvest *= setup.cold_efficiency
        else:
            charge = (store.joules_at(content) - self.cut_off_j) / (self.full_j - self.cut_off_j)
            harvest *= setup.efficiency(clamp(charge, 0.0, 1.0))
        return store.flow(charging_w(harvest, volts, setup.esr) - self.drains(volts), volts)

    def stays_flat(self, harvest):
        """Whether a cell at 0 V cannot get through a cold start that ends under its curve."""
        below = self.setup.cold_below
        return 0 < below <= self.store.empty_v and harvest * self.setup.cold_efficiency <= self.drains(below)

    def advance(self, time):
        """One step towards `time`, cut short where the node dies, may boot, or changes its charger."""
        setup, start = self.setup, self.content
        row = int(self.now // setup.step)
        end = min(self.now + setup.dt, (row + 1) * setup.step, time, setup.duration)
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
        elif not self.alive and start < self.on < content:
            content = self.on
        if content != start + dt * slope:
            end = min(self.now + (content - start) / slope, end)
        self.tally.spills |= content > self.full
        if self.now < self.next_wake:
            earned = self.earning * (clamp(end, self.now, self.next_wake) - self.now)
            self.tally.earned += earned
            self.earned += earned
        self.now, self.content = end, clamp(content, self.store.floor, self.full)
        if dies:
            self.die()
        self.note_voltage()

    def note_voltage(self):
        if self.content < self.least:
            self.least, self.tally.lowest = self.content, self.volts

    def fail(self):
        """The last wake earns nothing after all."""
        if not self.has_failed:
            self.tally.failures += 1
            self.tally.earned -= self.earned
            self.has_failed, self.earning = True, 0.0

    def die(self):
        if self.unsent:
            self.fail()
        self.alive, self.unsent = False, 0
        self.tally.deaths += 1
        self.tally.brownouts += self.last_packet is not None
        self.working_since = None

    def pay(self, use):
        """Above `v_on`, a node that browns out resets and tries again until it is down there."""
        if use.is_free:
            return
        left = content_after(self.store, self.content, use, self.setup.esr)
        if left < self.lowest_for(use):
            left = content_after(self.store, min(self.content, self.on), use, self.setup.esr)
            self.die()
        self.content = max(left, self.cut_off)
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

    def boot(self):
        self.alive, self.next_wake = True, self.now
        self.forget()
        self.tally.boots += 1
        for use in self.setup.booting():
            if self.alive:
                self.pay(use)

    def end_silence(self):
        if self.last_packet is not None and self.now - self.last_packet > self.tally.silence:
            self.tally.silence = self.now - self.last_packet

    def send(self, zone):
        packet = self.packet(zone.draw)
        self.pay(packet)
        if not self.alive:
            return False
        if self.content < self.lowest_for(packet, self.setup.radio_v_min):
            self.tally.lost += 1
            return False
        self.tally.packets += 1
        self.end_silence()
        self.last_packet = self.now
        if self.first_packet is None:
            self.first_packet = self.now
        if self.working_since is None:
            self.working_since = self.now
        return True

    def wake(self):
        setup = self.setup
        if self.was_reset():
            self.forget()
        self.choose()
        self.action = zone = setup.zones[self.zone]
        self.last_wake, self.next_wake = self.now, self.now + setup.stretch * (zone.interval or setup.frame)
        self.unsent, self.has_failed, self.earned = zone.packets, False, 0.0
        packets_a_frame = zone.packets * setup.frame / (zone.interval or setup.frame)
        self.earning = setup.reward(packets_a_frame) / (setup.frame * setup.stretch)
        self.tally.wakes.append(Wake(self.now, self.volts, self.zone, 0))
        self.pay(self.waking)
        if self.alive and not self.unsent:
            self.track()

    def next_event(self):
        """A wake's packets are evenly spaced up to the next wake."""
        if not self.unsent:
            return self.next_wake
        return self.last_wake + (self.next_wake - self.last_wake) * (1 - self.unsent / self.action.packets)

    def send_the_next(self):
        if not self.send(self.action):
            self.fail()
        elif self.tally.wakes:
            time, volts, zone, packets = self.tally.wakes[-1]
            self.tally.wakes[-1] = Wake(time, volts, zone, packets + 1)
        if self.alive:
            self.unsent -= 1
            if not self.unsent:
                self.track()

    def step(self):
        """What is due now, or else one step in time."""
        if not self.alive:
            self.boot() if self.content >= self.on else self.advance(math.inf)
        elif self.now < (due := self.next_event()):
            self.advance(due)
        else:
            self.send_the_next() if self.unsent else self.wake()

    def run_pass(self, *, until=None):
        setup = self.setup
        if self.now >= setup.duration:
            if self.last_packet is not None:
                self.last_packet -= setup.duration
            if self.working_since is not None:
                self.working_since -= setup.duration
            self.now -= setup.duration
            self.last_wake -= setup.duration
            self.next_wake -= setup.duration
        self.tally, self.least = Pass(), math.inf
        self.earning = self.earned = 0.0
        self.note_voltage()
        while self.now < setup.duration and not (until and until(self)):
            self.step()
        self.end_silence()
        if self.last_packet is None:
            self.tally.silence = self.now
        return self.tally


def is_same_wake(row, wake):
    """For a row of a replay's series. The times of boots, and so of later wakes, come from an integration."""
    return abs(row[0] - wake.time) < 30 and abs(row[1] - wake.volts) < 0.003 and tuple(row[2:]) == wake[2:]


def passes(setup, most=PASSES):
    """The trace again and again, each time from where it ended, until nothing new can happen."""
    node, states = Node(setup, setup.v_initial), []
    for _ in range(most):
        yield node.run_pass()
        times = (round(time or 0) for time in (node.last_packet, node.next_wake))
        state = (f"{node.content:.6g}", node.alive, node.zone, node.state, *times)
        if state in states:
            return
        states.append(state)


def failure_rate(setup, run):
    return run.failures / max(len(run.wakes), 1 if setup.has_intervals else setup.frames)


def first_packet(setup, volts, start=0.0):
    """The wait for it and the boots until then, or None."""
    node, boots = Node(setup, volts, start), 0
    for done in range(PASSES):
        run = node.run_pass(until=lambda node: node.tally.packets)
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


def recovery(setup, *, may_die=False):
    """From flat to the first packet after which it works for a day, and the boots until then; or None."""

    def is_steady(node):
        if node.working_since is None:
            return False
        harvest = node.arrivals[int(node.now // setup.step) % len(node.arrivals)]
        is_dusk = node.slope(node.content, harvest, node.content < node.warm) <= 0
        return node.now - node.working_since >= DAY or (may_die and is_dusk)

    start = darkest_month(setup)
    node, boots = Node(setup, 0.0, start), 0
    for done in range(PASSES):
        boots += node.run_pass(until=is_steady).boots
        if is_steady(node):
            return done * setup.duration + node.working_since - start, boots
    return None
