"""What is made from a summary: figures, the paper's claims and the report."""
