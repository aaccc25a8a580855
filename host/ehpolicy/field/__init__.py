"""The field turns the log of a running node into a verdict, a fitted scenario and a picture.

`calibrate` (`calibrating`) takes these steps:

1. `uplinks` reads the log: each uplink's time, voltage and packet counter.
2. `evidence` holds the log itself to the scenario's limits. A miss there fails the node, whatever the fit.
3. `fit` estimates factors on the design's harvest, drains, packets and store from the voltages.
4. `estimates` turns those factors into the scenario's keys, each with its uncertainty.
5. `agreement` says where the node differs from its design, and what the log leaves open.
6. The table is signed off on the fitted scenario, and that is joined with the evidence to one verdict.
7. `trajectories` replays the design and the fitted node through the log's days, and `plot` draws them.

`results` holds what it returns, and `text` puts that into words.

`compare_log` (`comparing`) is for the short log that `monitor` takes over a serial line. It fits nothing. It
judges the same `evidence`, and checks the zones and the readings against the prediction.
"""
