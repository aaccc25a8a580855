"""The command that learns from a running node."""
