"""Vectors, elementary functions and the compile cache: machinery, and no statistics."""
