"""Benchmarks: ``python -m benchmarks [NAME ...]``. Each module's ``measure`` yields its figures."""
