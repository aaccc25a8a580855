"""Fits a node's numbers to the voltages that it reported. docs/calibrate.md has the method."""
