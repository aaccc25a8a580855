"""The field turns the logs of running nodes into verdicts, fitted scenarios and pictures.

`learning` takes these steps for one node:

1. `uplinks` reads the log: each uplink's time, voltage, packet counter and data rate.
2. `habits` says how the node decides when to send: by its table, or at the rate of its log.
3. `evidence` holds the log itself to the scenario's limits. A miss there fails the node, whatever the fit.
4. `weather` gives the light of the log's days, and `data_rates` the price of each packet.
5. `fit` estimates factors on the design's harvest, drains, packets and store from the voltages.
6. `series` runs the fitted node through the log from its first voltage, which shows the fit's error.
7. `estimates` turns the factors into the scenario's keys, and their uncertainty into joint tolerances.
8. `agreement` says where the node differs from its design, and what the log leaves open. `latest_days`
   doubts a fit that the end of the log contradicts.

`calibrate` (`calibrating`) signs that node off, and joins that with the evidence to one verdict. It returns
`results`, which `text` puts into words, and writes `fitted_file` and `plot`. `trajectories` counts the
packets that the design and the fitted node would have sent. `fleets` ranks all the nodes of a log.

`compare_log` (`comparing`) is for the short log that `monitor` takes over a serial line. It fits nothing. It
judges the same `evidence`, and checks the zones and the readings against the prediction.
"""
