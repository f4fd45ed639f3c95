"""These modules present the results as text, JSON, CSV and plots."""
