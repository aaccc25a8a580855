"""The command that measures a board."""
