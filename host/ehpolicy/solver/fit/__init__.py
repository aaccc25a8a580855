"""Local search on replays. It proves nothing."""
