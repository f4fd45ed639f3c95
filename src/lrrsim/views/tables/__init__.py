"""`lrrsim.tabulate`, and the files that are made from its tables."""
