"""What a running node's own log shows of its limits, without any fit. `calibrate` and `monitor` judge by it.

`from_uplinks` and `from_wakes` turn the two kinds of log into one `record`. `readings` allows for noise and
outliers, and `judging` holds the record to each limit.
"""
