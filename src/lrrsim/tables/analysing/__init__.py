"""These modules fit the methods to a table's usable rows, and find what to warn about."""
