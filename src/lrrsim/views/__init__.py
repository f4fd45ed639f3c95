"""Figures and tables of a summary.

selection.py picks the rows that a specification asks for. figures/ draws them, and tables/ sets
them out. requests.py lists the figures and tables that a campaign makes.
"""
