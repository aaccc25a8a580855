"""Estimates the chance that a year of other weather breaks a limit.

1. `years` cuts the traces into years, and groups them by site.
2. `assessment` replays a table on its worst parts. It finds each year's harvest margin, and the node's
   *reserve*: how long it keeps its limits in the dark, from its usual charge in winter.
3. `law` turns the margins and the reserve into a chance, by how much real years differ from each other.

`solver.on_sunlight` has the fit that keeps this chance within `limits.bad_years`.
"""
