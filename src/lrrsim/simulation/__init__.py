"""Designs, random streams, the sampler and one chunk's tallies. No files, no MPI."""

# Part of every stored chunk's address. Raise it whenever a change alters any simulated number.
KERNEL_VERSION = 1

CHUNK_SIZE = 1000

# Of the table of estimates, after those that say whose they are.
COLUMNS = ("truth", "estimate", "se", "lower", "upper", "covered", "p")
