"""Lower bounds that take near-linear time."""
