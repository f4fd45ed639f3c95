"""Maps of where each method is safe, by the paper's criteria, and their verdicts."""
