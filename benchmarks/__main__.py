"""Usage: python -m benchmarks [SECTION…]; by default, all of SECTIONS."""

import os
import sys

os.environ["OPENBLAS_NUM_THREADS"] = "1"

from . import (
    analyses,
    campaign,
    cpus,
    in_r,
    kernel,
    objects,
    on_slurm,
    parallel,
    plans,
    release,
    scaling,
    shapes,
    simdesign,
    slow,
    small,
    store,
    waits,
)
from .measuring import describe_machine

SECTIONS = {
    "kernel": kernel,
    "campaign": campaign,
    "release": release,
    "small": small,
    "plans": plans,
    "in_r": in_r,
    "simdesign": simdesign,
    "shapes": shapes,
    "analyses": analyses,
    "objects": objects,
    "cpus": cpus,
    "parallel": parallel,
    "scaling": scaling,
    "store": store,
    "slow": slow,
    "on_slurm": on_slurm,
    "waits": waits,
}

if unknown := set(sys.argv[1:]) - SECTIONS.keys():
    sys.exit(f"No section {', '.join(unknown)}. Choose from {', '.join(SECTIONS)}.")
print(describe_machine())
for name in sys.argv[1:] or SECTIONS:
    print(f"\n## {SECTIONS[name].__doc__}", flush=True)
    SECTIONS[name].main()
