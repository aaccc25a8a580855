"""Tells a fleet's owner which nodes will die. `fleet` (`surveying`) takes these steps for each node:

1. `field.learning` judges the node's log and fits the node, as for `calibrate`.
2. `forecast` runs the fitted node on from its last reading: as it is, and then in harder cases.
3. `causes` names what differs most from the design.
4. `verdicts` joins those to one of the `results`.
5. On request, `new_tables` designs a table for a node in trouble.

`text` and `page` write the ranked list, the second with the small plots of `sketches`.
"""
