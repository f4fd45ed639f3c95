"""This package exists only for results that earlier releases stored."""
