"""Where results are kept. docs/store.md describes the files.

A *block* holds the sums of consecutive chunks, or the estimates of consecutive replicates, and a
*piece* is what an index says of one. A rank appends blocks to a *segment* of its own. When a
campaign is complete, those are folded into a few Parquet files, the *parts*. What is stored twice
counts once, so any number of writers can share a store.
"""
