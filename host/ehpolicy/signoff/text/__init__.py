"""The sign-off in words, for the terminal and the report alike."""
