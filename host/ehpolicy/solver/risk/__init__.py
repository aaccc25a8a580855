"""The chance that a year of other weather breaks a limit, and the fit that keeps it low."""
