"""From a capture's bins to its sleep current, its events and their kinds. docs/profile.md has the rules."""
