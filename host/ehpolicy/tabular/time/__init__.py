"""Turns a sheet's times into seconds on a steady clock.

1. `finding` chooses the `columns` that hold them, and `guessing` completes those that no header explains.
2. `stamps` parses their text, by a `strptime` format if there is one. `timeline` makes seconds of them.
3. `clock` takes out the jumps of summer time and of restarts.
"""
