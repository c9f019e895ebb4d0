"""Files: readers that are found by content, and the writers."""
