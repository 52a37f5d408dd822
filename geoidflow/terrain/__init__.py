"""Residual terrain: the masses that a DEM shows and a global model is too coarse to hold."""
