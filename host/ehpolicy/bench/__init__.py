"""The bench: from a capture of the current that a board draws to scenario keys and a picture."""
