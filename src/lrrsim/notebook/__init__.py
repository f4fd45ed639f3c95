"""`lrrsim.simulate` and `lrrsim.estimates`, which run a campaign within the caller's process."""
