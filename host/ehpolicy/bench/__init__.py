"""The bench turns a capture of the current that a board draws into scenario keys and a picture.

`profile` (`profiling`) takes these steps, and docs/guide/profile.md says how to use it:

1. `reading` streams the samples of a .ppk2 or of an instrument's export, and `capture` gathers them in bins.
2. `events` finds the sleep current and the events, and sorts those into kinds.
3. `accounting` decides which key takes each kind's charge, and says what is in doubt.

`findings` holds what it returns, `text` writes that as lines for a scenario, and `plot` draws it.
"""
