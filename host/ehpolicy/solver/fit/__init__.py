"""The fit: the search for the best table on a trace.

The fit replays thousands of candidate tables through the trace and keeps the best. It proves nothing. It
counts its work instead of timing it, so it finds the same table on every machine.

A *case* is the node on one trace, with nominal parts or at a *corner* of their tolerances. A *breach* is
the amount by which a table misses a limit. A table's *harvest margin* is the share by which the harvest can
shrink before it misses a limit in some case.

What is searched, and how it is scored:

- A candidate has an action for each zone and a threshold between neighbouring zones. A fuller store never
  takes a cheaper action, or has fewer optional loads on (`solver.space`).
- A table with a breach loses to every table without one. Among the others, the score is a product
  (`scoring`): the nominal case's reward, a bonus for harvest margin, and penalties for a boot loop or a zone
  that a low reading never reaches. Step 2 adds a factor for *service*: the worst corners' reward and silence.
- One year is only a sample of the weather. So the bonus rises steeply up to the *weather margin* of 25%, less
  steeply up to 35%, and then only breaks ties (`margins`). On a short trace, the reward is also averaged with
  reshuffled copies (`weather`).
- With optional loads, the weather margin comes first, then the time for which the node sends at all, then the
  loads' time, and only then the reward (`merit`). Such a table must survive each percent of its margin.
- Scores come from the *quick replay*, an approximation that runs sixteen tables at once
  (`replay.estimator`). It only proposes. Verdicts and reported figures come from the *exact replay*
  (`replay.replayer`). Of six years or more, the quick replay sees only the hardest (`replay.hard_years`).
- Scores cover only an *active set* of cases, at first the corners with the least energy. Whenever a winner
  fails in another case, that case becomes active and the search resumes (`active_set`). A spell joins it at
  each winner's own worst time. Where cold harms the store, the quick cases are a little colder (`cold`).

The steps, of which `tables.fit_table` takes the first four and `solver.on_trace` runs them all:

1. Search. Iterated local search finds the best table of two zones (`solver.climbing`). Zones are then added
   one at a time, and each search starts from the table before.
2. Improve the service. If the winner has the weather margin, one more search adds service to the score.
3. Verify. The exact replay runs the winner in every case. After a miss, its neighbours, the runners-up and
   the cheapest tables are scored exactly, and the best that passes takes its place.
4. Check between the corners. A table can pass a corner by lucky timing, so it is also replayed with parts
   drawn from inside their tolerances (`replay.between`). After a miss, it is refitted for a smaller store.
   With optional loads, thresholds are then raised until the exact replay confirms the weather margin.
5. Compare with fixed rates. One that is as safe, earns as much and has shorter silences wins (`fixed_rates`).
6. Estimate the reward in unseen weather. A *trial table* is fitted by steps 1 to 3 without some *held-out
   days*, and replayed on those. The user gets the *final table*, which saw every day (`trial`).
7. Try pace, if the scenario asks for it. An evolution strategy (`evolution`) tunes a table that also
   remembers its recent spending (`paced`, `paced_space`). That must survive the stress tests that the plain
   table survives (`stresses`), and earn 0.5% more on the held-out days (`pace_decision`).

With `limits.bad_years`, `solver.on_sunlight` repeats the search on a dimmer harvest until the chance of a
bad year, which `solver.risk` estimates, is low enough.
"""
