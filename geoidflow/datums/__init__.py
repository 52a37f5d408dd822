"""Height datums: their offsets, and a local W0."""
