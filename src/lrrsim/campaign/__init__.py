"""A campaign, in the order of its data: settings, planning, running, store and summary."""
