"""This package analyses a user's own table.

Each subpackage imports only from those listed before it.

- `parsing` turns a file into cells, and works out what the columns hold.
- `checks` looks for signs that a table has been misread.
- `reading` puts those two together, and decides which rows are usable.
- `analysing` fits the methods, and finds what to warn about.
- `showing` presents the results as text, JSON, CSV and plots.

`analysis.py` has `lrrsim.analyze`, which runs all of them on a DataFrame.
"""
