"""A user's own study table: reading, checking, analysing and calibrating."""
