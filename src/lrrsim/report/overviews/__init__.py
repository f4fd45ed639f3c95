"""Nested-loop plots and zip plots."""
