"""Tells a fleet's owner which nodes will die. `fleet` (`surveying`) takes these steps for each node:

1. `own_log` says what its log alone shows, and `field.learning` fits it, as for `calibrate`.
2. `forecast` runs the fitted node on from its last reading: as it is, and then in harder cases.
3. `causes` names what differs most from the design.
4. `verdicts` joins those to one of the `results`.
5. On request, `new_tables` designs a table for a node in trouble.

`text` and `page` write the ranked list, the second with each node's `plots`, which `sketches` draws.
`workers` spreads the nodes over the cores.
"""
