"""Which stored results of users' code still count, and the checks that run fits again.

comparing.py compares a recipe with today's files, and history.py judges each result set by that.
review.py adds the spot checks before a run, which review_wording.py reports, and audit.py checks
the results after it. overrides.py carries out `lrrsim keep` and `lrrsim redo`. All fits are
compared in refits.py.
"""
