"""What is made of stored fits: the summary, the failures and the table of estimates.

aggregation.py makes a campaign's summary. summary.py reads any copy of one, and is all that
figures, tables and the report know of the results.
"""

MOST_FAILURES_LISTED = 100  # in failures.csv, for each method and configuration
