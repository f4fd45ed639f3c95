"""A fifth of a short process's time goes into collecting its libraries' objects as it exits.

The tests on SLURM and of installing do without this, and so still see ordinary exits.
"""

import atexit
import gc

gc.set_threshold(50_000)
atexit.register(gc.freeze)
