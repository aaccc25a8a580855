"""Weather files, and the light on a panel."""
