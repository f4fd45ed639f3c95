"""`lrrsim.plot`: its panels, its axes, and each kind of figure."""
