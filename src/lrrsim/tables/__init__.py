"""A user's own table, in three rooms: reading it, analysing it, showing the result."""
