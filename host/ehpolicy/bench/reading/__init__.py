"""Current captures, read as a stream. docs/profile.md lists the layouts and their sources."""
