"""Reads current captures as a stream. docs/guide/profile.md lists the layouts and their sources."""
