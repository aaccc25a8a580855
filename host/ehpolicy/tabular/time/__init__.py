"""Finds the columns that hold the times, and turns their cells into seconds on a steady clock."""
