"""Designs, random streams, the sampler and one chunk's tallies. No files, no MPI."""

# Part of every stored chunk's address. Raise it whenever a change alters any simulated number.
KERNEL_VERSION = 1

CHUNK_SIZE = 1000
