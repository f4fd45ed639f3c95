"""A campaign: its settings, the job plan, the chunk store, the worker and aggregation."""
