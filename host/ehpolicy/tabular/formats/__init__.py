"""The formats in which a table may come. Each module turns one of them into a `Sheet` or its text."""
