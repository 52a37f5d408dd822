"""Triaxial ellipsoids: fits, coordinates, gravity and geodesics."""
