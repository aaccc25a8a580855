"""What a running node's own log shows of its limits. `calibrate` and `monitor` both judge by it."""
