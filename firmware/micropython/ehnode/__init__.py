"""The ehpolicy node for MicroPython.

table, pace, slots, lines, node, requests, state, update and firmware are the core, which reaches hardware
only through a Board. board, charge, chip, deep_sleep and radios are the rp2 and esp32 ports.
policy runs the same core in a main.py of your own, with keeper for its state and downlinks for its tables.
"""
