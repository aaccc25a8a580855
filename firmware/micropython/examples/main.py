"""A main.py of your own for an ESP32 or a Pico, which asks the table what to do."""

import sys

import machine

from ehnode.charge import Divider
from ehnode.policy import Policy
from table import TABLE

is_pico = sys.platform == "rp2"
sleep = machine.lightsleep if is_pico else machine.deepsleep  # a Pico's deep sleep saves no more
store = Divider(26 if is_pico else 4, top_ohm=1_000_000, bottom_ohm=1_000_000)
policy = Policy(TABLE)

while True:
    decision = policy.wake(store.read_mv())
    if decision.packets:
        try:
            print("send", decision.power_cdbm)  # yours: one packet, at so many hundredths of a dBm
        except Exception as error:  # it would end the program, and leave the board awake
            sys.print_exception(error)
    policy.observe(store.read_mv())
    sleep(policy.sleep_ms())
