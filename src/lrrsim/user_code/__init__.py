"""This package finds, tries and calls users' methods, generators and measures.

This file imports nothing, because the process of a user's function starts from here.
"""
