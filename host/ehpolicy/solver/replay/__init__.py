"""Physical nodes on a harvest in time order."""
