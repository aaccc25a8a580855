"""Renders a design's report: one HTML page with its words, bar charts and pictures."""
