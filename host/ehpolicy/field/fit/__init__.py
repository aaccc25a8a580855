"""Estimates a node's parameters from the voltages that it reported, by maximum likelihood.

1. `alignment` puts the uplinks on the trace's time, and `counting` finds the packets between them. Together
   they make a `node_log`.
2. `sampling` picks the readings whose errors are independent.
3. `balance` is the state-space model: the store's energy balance, with a few unknown `factors` on the design.
   A Kalman filter turns it into a prediction error for each reading. `open_loop` runs it without the filter.
4. `likelihood` sums those errors to a deviance, minimises it, and gives the covariance of the estimate.
5. `selection` runs the whole fit. By likelihood-ratio tests it decides whether the log also calls for another
   voltage of a `full_store`, a `clock_shift`, a `rising_drain` or a `change_point`, and whether the design
   explains the log. `roughness` says whether any node of the model does.
6. `joint` picks a few nodes that stand for the estimate's uncertainty.
"""
