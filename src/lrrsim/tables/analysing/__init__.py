"""From usable rows to results, and what to beware of in them."""
