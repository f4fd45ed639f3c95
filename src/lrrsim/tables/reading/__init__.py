"""These modules read a file or a DataFrame into a `Table`, and find its usable `Rows`."""
