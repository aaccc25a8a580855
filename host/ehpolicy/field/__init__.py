"""The field: from the log of a running node to a fitted scenario, a verdict and a picture."""
