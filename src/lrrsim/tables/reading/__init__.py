"""From a file or a DataFrame to the usable rows of a table."""
