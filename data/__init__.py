"""The small inputs of the packaged runs."""
