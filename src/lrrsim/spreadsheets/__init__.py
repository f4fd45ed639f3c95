"""This package reads a CSV or xlsx file into rows of cells, however it was saved.

It does not know what the cells mean. A table of effects and a file of conditions both start here.
"""
