"""This package turns blocks of results into the summary and the table of estimates."""
