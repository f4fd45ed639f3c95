"""Stored chunks are reused by kernel version, so the numbers must not change without it."""

import hashlib
import os
import subprocess
import sys

import pytest

from lrrsim.simulation import KERNEL_VERSION
from lrrsim.simulation.built_in import papers_methods
from lrrsim.simulation.chunk import simulate
from lrrsim.simulation.common_draws import sibling_populations
from lrrsim.simulation.design import DISTRIBUTIONS, Configuration
from lrrsim.simulation.sampler import Sampled

# Never edit an entry. When the numbers change, raise KERNEL_VERSION and add one.
DIGESTS = {1: "e0598b495879bfd1"}


def digest():
    configurations = [
        Configuration(0, 0, 5, (4,)),
        Configuration(2, 1, 125, (40,)),
        Configuration(0.5, 0.3, 10, (1000,)),
        Configuration(0, 0.1, 1500, (4,)),
        *(Configuration(-0.5, 0.4, 7, (7, 30), d, 2, 3, 0.5, 0.3) for d in DISTRIBUTIONS),
    ]
    wanted, total = {papers_methods: ["usual", "corrected", "lajeunesse"]}, hashlib.sha256()
    for configuration in configurations:
        tallies = simulate(
            Sampled(configuration.design()), range(1000, 2000), wanted, seed=1, level=0.95
        )
        for tally in tallies[papers_methods].values():
            labels = tuple(map(tuple, tally.labels))
            total.update(repr((labels, tally.sums.tolist(), tally.studies_left_out)).encode())
    return total.hexdigest()[:16]


def digest_of_common_draws():
    total = hashlib.sha256()
    for distribution in DISTRIBUTIONS:
        siblings = [Configuration(lrr, 0.4, 7, (7, 30), distribution) for lrr in (0, 1)]
        for population in sibling_populations(siblings):
            for array in next(population.samples(1, range(100))).arms:
                total.update(array.tobytes())
    return total.hexdigest()[:16]


def test_the_numbers_are_those_of_this_kernel_version():
    assert digest() == DIGESTS[KERNEL_VERSION], "The numbers changed: raise KERNEL_VERSION."


@pytest.mark.slow
def test_a_cpu_without_any_extension_gives_the_same_bits():
    environment = os.environ | {"NUMBA_CPU_NAME": "generic"}
    output = subprocess.check_output([sys.executable, __file__], env=environment, text=True)
    assert output.split() == [DIGESTS[KERNEL_VERSION], digest_of_common_draws()]


if __name__ == "__main__":
    print(digest(), digest_of_common_draws())
