"""Reference frames: level ellipsoids, tide systems, height systems and regions."""
