"""Users' methods and generators: what they receive and return, and below that, their languages.

This file imports nothing, because the process of a user's function starts from here.
"""
