"""Under MicroPython: boards/esp32_sx1276.py on a virtual clock, imported afresh after each deep sleep.

runs.json lists the runs. For each, this gives what the node did and when, and what it left in the RTC.
"""

import json
import sys

import chips
import lora
import machine
from chips import chip
from virtual import board_sys, clock, restart

machine.lightsleep = clock.sleep_ms


def boot(run, log):
    restart()
    from boards.esp32_sx1276 import board
    from ehnode.firmware import Firmware

    def note(*what):
        log.append((chip.rtc_ms,) + what)  # noqa: RUF005 (MicroPython has no star in a tuple)

    def read_charge():
        note("read")
        return run["readings"][sum(entry[1] == "read" for entry in log) % len(run["readings"]) - 1]

    def send(setting, power_cdbm, on_air=board.send):
        note("send", power_cdbm)
        on_air(setting, power_cdbm)

    def switch_loads(loads, on_pins=board.switch_loads):
        before = [machine.levels[pin] for pin in board._loads]
        on_pins(loads)
        if (after := [machine.levels[pin] for pin in board._loads]) != before:
            note("loads", after)

    board.read_charge, board.send = read_charge, send
    board._loads, board.switch_loads = run["load_pins"], switch_loads
    board.write = lambda text, length: note(bytes(text[:length]).decode())
    board.fallback_table = bytes.fromhex(run["table"])
    board._load_pins = [machine.Pin(pin) for pin in board._loads]
    if not run["deep"]:
        board.state_keeper = None
    return Firmware(board)


def live(run):
    chips.become(run["chip"], board_sys, run["release"])
    chip.rtc_ms, chip.reset_cause = run["start_ms"], run["cause"]
    machine.RTC().memory(bytes.fromhex(run["memory"]))
    lora.chip.set_ups, lora.chip.sent = 0, ()
    machine.levels.update(dict.fromkeys(run["load_pins"]))
    log, sleeps = [], []
    while chip.rtc_ms < run["end_ms"] and len(sleeps) < run["most_sleeps"]:
        try:
            firmware = boot(run, log)
            while chip.rtc_ms < run["end_ms"]:
                firmware.turn()
        except chips.PoweredDown as down:
            sleeps.append([lora.chip.asleep, sorted(chips.levels_in_deep_sleep().items())])
            chip.rtc_ms += min(down.args[0], run["woken_after_ms"]) + run["restart_ms"]
    radio = {"set_ups": lora.chip.set_ups, "packets": len(lora.chip.sent)}
    memory = machine.RTC().memory().hex()
    return {"log": log, "sleeps": sleeps, "memory": memory, "end_ms": chip.rtc_ms, "radio": radio}


with open("runs.json") as file:  # noqa: PTH123
    json.dump([live(run) for run in json.load(file)], sys.stdout)  # one string might not fit the heap
