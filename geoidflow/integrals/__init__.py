"""The integrals of Stokes and Hotine, with the refinements of Fei (2000)."""
