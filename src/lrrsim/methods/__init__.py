"""This package computes study effects and fits the built-in methods, from arrays to arrays."""
