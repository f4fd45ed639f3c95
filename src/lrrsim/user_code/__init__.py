"""Loading, trying, timing and calling users' methods and generators, in Python or R."""
