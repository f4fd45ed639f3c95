"""The store keeps blocks of results. docs/reference/store.md describes its files.

A rank appends blocks to a *segment* of its own. When a campaign is complete, the segments are
compacted into a few Parquet files, the *parts*. What is stored twice counts once, so any number of
writers can share a store. The store knows no campaign: validity.py decides what still counts.
"""
