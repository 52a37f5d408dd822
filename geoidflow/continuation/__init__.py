"""Downward continuation: the regularised inversion of the Abel-Poisson integral."""
