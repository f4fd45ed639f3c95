"""This package turns a summary into figures, checks of the paper's claims, and a report."""
