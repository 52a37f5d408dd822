"""The packaged runs."""
