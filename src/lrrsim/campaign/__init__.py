"""This package runs a campaign: settings, planning, running, the store and the summary.

Start at opening.py, which turns settings into the `Campaign` of definition.py.
"""
