"""What is left to do, what it costs, and how it is cut into jobs."""
