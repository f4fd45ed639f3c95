"""The kernels with numba held to older instruction sets"""

import json
import os
import subprocess
import sys

import numpy as np

from lrrsim.methods.effects import study_effects
from lrrsim.methods.fitting import fit
from lrrsim.simulation.design import Configuration
from lrrsim.simulation.sampler import draw

from .in_r import design, fit_seconds
from .measuring import ROOT, cpu_seconds, print_table

CPUS = {
    "this CPU": {},
    "AVX2": {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2"},
    "generic": {"NUMBA_CPU_NAME": "generic"},
}
PARTS = ["drawing, n = 10", "n = 1,000", "the 20 methods", "the multilevel fit"]


def microseconds():
    def least(*call):
        return 1000 * min(cpu_seconds(*call)[0] for _ in range(15))

    small, large = (Configuration(0.5, 0.2, 30, (n,)).design() for n in (10, 1000))
    arms = draw(small, 1, 0, 1000)
    methods = least(fit, *study_effects(arms, "usual"), arms.effective_sizes, 0.95, 0.2)
    drawing = [least(draw, each, 1, 0, 1000) for each in (small, large)]
    return [*drawing, methods, 1e6 * fit_seconds(design()) / 500]


def main():
    def on(cpu):
        command = [sys.executable, "-m", __name__]
        return json.loads(subprocess.check_output(command, env=os.environ | cpu, cwd=ROOT))

    least = np.min([[on(cpu) for cpu in CPUS.values()] for _ in range(3)], axis=0)
    rows = ([name, *(f"{x:.1f}" for x in row)] for name, row in zip(CPUS, least, strict=True))
    print_table(["µs a replicate at k = 30", *PARTS], rows)


if __name__ == "__main__":
    print(json.dumps(microseconds()))
