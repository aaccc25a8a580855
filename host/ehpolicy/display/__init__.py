"""Figures in words, and the look that all pictures share."""
