"""This package runs within Snakemake's own process, beside the rules."""
