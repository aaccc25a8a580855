"""Estimates the chance that a year of other weather breaks a limit, by how much real years differ."""
