"""Runs within Snakemake's own process, beside the rules."""
