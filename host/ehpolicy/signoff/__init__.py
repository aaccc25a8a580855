"""Judges one table: whether the node lives and keeps its limits with any parts that the scenario allows.

`verdict.sign_off` reaches a verdict in these steps:

1. The evaluator runs the table in every case: the nominal node and each corner of the tolerances, on each
   trace. If all of them pass, it also tries cases between the corners (`cases`).
2. Each case is held against each limit (`requirements`), one of which is that a flat node must come back
   (`recovery`). For each limit, the worst case becomes a row of the sign-off.
3. The evidence is examined. A trace that is too short or has no winter, or a limit that a random harvest
   cannot check, raises a doubt (`evidence`).
4. The harvest is dimmed until a limit breaks, which gives the harvest margin. For sunlight, the chance of a
   bad year follows from that, and it may have a limit of its own (`risk`).
5. Parts that age are followed to their first miss, which may have a limit too (`life`).
6. Any missed limit is a fail. Otherwise any doubt makes the verdict inconclusive. Otherwise it is a pass.

`evaluating` joins the verdict to the nominal node's figures, and to warnings (`cautions`, `plateau`,
`balance`). A warning that puts those figures in doubt also turns a pass into inconclusive. `given_tables`
prepares a user's own table, `runs` sums up a replay, and `loads` the budget. `spells`, `cold` and `causes`
say in what circumstances a miss comes. `periods` splits a replay into months and years. `results` has
the records, and `text` puts them into words.
"""
