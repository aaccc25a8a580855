"""Find a capture's sleep current, events and kinds of event. `analysis.py` has the steps in order."""
