"""From cells to instants, in order."""
