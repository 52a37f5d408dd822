"""Readers and writers. The numerical packages open no files; these do."""
