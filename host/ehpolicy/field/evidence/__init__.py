"""What a running node's own log shows of its limits, without any fit. `calibrate` and `monitor` judge by it.

`from_uplinks` and `from_wakes` turn the two kinds of log into one `record`. `judging` holds it to each limit.
"""
