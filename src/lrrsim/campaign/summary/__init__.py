"""From the store to the table of measures."""
