"""Under MicroPython: a user's main.py on a virtual clock, with fresh modules after each deep sleep.

runs.json lists the runs, each with the program's text. For each, this logs every wake.
"""

import json
import os
import random
import sys

import chips
import machine
from chips import chip
from virtual import board_sys, clock, restart


class Finished(BaseException):
    pass


class Life:
    """One run in a folder of its own. `events` has, by a wake's number, code to run before that boot."""

    def __init__(self, run):
        self.run, self.wakes, self.printed, self.writes, self.mv = run, [], [], 0, 0
        self.table = bytes.fromhex(run["table"])

    def live(self):
        run, program = self.run, compile(self.run["text"], "main.py", "exec")
        chips.become(run["chip"], board_sys, run["release"])
        chip.rtc_ms = run["start_ms"]
        machine.lightsleep = self.lightsleep
        machine.levels.update(dict.fromkeys(range(40)))
        random.seed(1)
        try:
            while True:
                exec(run["events"].get(str(len(self.wakes)), ""), dict(globals(), life=self))
                try:
                    self.boot(program)
                except chips.PoweredDown as down:
                    self.note_sleep(chips.levels_in_deep_sleep() if run["chip"] in chips.ESP32S else {})
                    chip.rtc_ms += min(down.args[0], run["woken_after_ms"]) + run["bootloader_ms"]
        except Finished:
            return {"wakes": self.wakes, "printed": self.printed, "writes": self.writes}

    def boot(self, program):
        restart()
        clock.sleep_ms(self.run["boot_ms"])
        sys.modules["table"] = type("table", (), {"TABLE": self.table})
        from ehnode import charge, keeper, policy

        wake, observe = policy.Policy.wake, policy.Policy.observe

        def noted_wake(its, reading):
            if len(self.wakes) == self.run["wakes"]:
                raise Finished
            decision = wake(its, reading)
            self.wakes.append(dict(decision.__dict__, time_ms=chip.rtc_ms, reading=reading, trough=None))
            return decision

        def noted_observe(its, reading):
            self.wakes[-1]["trough"] = reading
            observe(its, reading)

        def counted_open(path, mode):
            self.writes += "w" in mode
            return open(path, mode)  # noqa: PTH123

        policy.Policy.wake, policy.Policy.observe, keeper.open = noted_wake, noted_observe, counted_open
        charge.Divider.read_mv = lambda _: random.choice(self.run["readings"])
        exec(program, {"print": self.send, "note": self.printed.append, "life": self})

    def send(self, *words):
        self.wakes[-1]["sent"] = words
        clock.sleep_ms(self.run["send_ms"])

    def lightsleep(self, duration_ms):
        assert 0 < duration_ms < 2**32 // 1000
        self.note_sleep(chips.levels_in_light_sleep())
        clock.sleep_ms(min(duration_ms, self.run["woken_after_ms"]))

    def note_sleep(self, levels):
        if self.wakes:
            self.wakes[-1]["pins"] = [levels.get(16), levels.get(17)]


with open("runs.json") as file:  # noqa: PTH123
    runs = json.load(file)
lives = []
for number, run in enumerate(runs):
    os.mkdir(str(number))  # noqa: PTH102
    os.chdir(str(number))
    lives.append(Life(run).live())
    os.chdir("..")
json.dump(lives, sys.stdout)
