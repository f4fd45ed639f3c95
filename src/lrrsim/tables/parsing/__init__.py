"""These modules turn a file into cells, and work out what its columns hold.

A *column* is an index into the header, counted from 0. A *role* is what a column is used for,
under metafor's names: m1i, sd1i, se1i and n1i for the treatment (arm 1), the same with a 2 for the
control (arm 2), and also "spread" and "label". A *spread* is an SD or a standard error.
"""
