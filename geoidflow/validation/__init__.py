"""Judging a result by control points."""
