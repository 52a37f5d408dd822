"""Files that a run fetches, keeps and publishes."""
