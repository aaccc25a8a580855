"""Reads current captures as a stream. docs/profile.md lists the layouts and their sources."""
