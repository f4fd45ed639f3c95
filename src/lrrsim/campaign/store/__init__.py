"""Where chunks are kept. docs/outputs.md describes the files.

A rank appends its chunks to a *segment* of its own. When a campaign is complete, those are folded
into a few Parquet files, the *parts*. Either is a list of *pieces*: runs of consecutive chunks.
Equal chunks may be stored twice, and then count once, so any number of writers can share a store.
"""
