"""This package checks stored results of users' code, by running a few of their fits again.

ledger.py records which code made each set of results, and history.py compares that with today's.
review.py decides from both, before a run, which results are kept. audit.py checks them after a run,
and overrides.py carries out `lrrsim keep` and `lrrsim redo`. All fits are compared in refits.py.
"""
