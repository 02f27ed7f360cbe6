"""Self-contained web pages: the explorer and the report."""
