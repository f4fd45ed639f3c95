"""Timers, working folders and tables."""

import contextlib
import json
import os
import platform
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from lrrsim.checking.opening import open_campaign
from lrrsim.pipeline.run_plan import RunPlan
from lrrsim.pipeline.scaffold import create_working_folder
from lrrsim.planning.jobs import Site, SiteKind, plan_jobs
from lrrsim.study.campaign import CampaignSpec, software_versions
from lrrsim.study.settings.keys import check_settings

BIN = Path(sys.executable).parent
ROOT = Path(__file__).parents[1]
EARLIER_RELEASE = "79b9b8b"  # 0.4


class Usage(NamedTuple):
    wall: float
    cpu: float
    megabytes: float


def cpu_seconds(function, *arguments):
    """The time that the call took, and its result."""
    started = time.process_time()
    result = function(*arguments)
    return time.process_time() - started, result


# A child's peak memory starts from that of the process that forked it, so a small one does.
_METER = """
import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=sys.stderr)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - started, used.ru_utime + used.ru_stime, used.ru_maxrss * 1024 / 1e6)
"""


def run(*command, cwd=None, **environment):
    """What the command and all its descendants used."""
    metered = [sys.executable, "-S", "-c", _METER, *map(str, command)]
    done = subprocess.run(
        metered, cwd=cwd, env=os.environ | environment, capture_output=True, text=True
    )
    if done.returncode:
        sys.exit(done.stderr)
    return Usage(*map(float, done.stdout.split()))


@contextlib.contextmanager
def working_folder(template=None, **settings):
    with tempfile.TemporaryDirectory() as name:
        create_working_folder(Path(name), template)
        if not template:
            Path(name, "config", "config.yaml").write_text(json.dumps(settings))
        yield Path(name)


@contextlib.contextmanager
def earlier_release():
    """The environment in which `snakemake` and `lrrsim` run its code, with today's libraries."""
    with tempfile.TemporaryDirectory() as name:
        archive = subprocess.check_output(["git", "archive", EARLIER_RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-xC", name], input=archive, check=True)
        subprocess.run([sys.executable, "-m", "compileall", "-q", f"{name}/src"], check=True)
        yield {"PYTHONPATH": f"{name}/src"}


def snakemake(folder, *arguments, **environment):
    return run(BIN / "snakemake", *arguments, cwd=folder, **environment)


def one_worker(settings, **environment):
    """A single job that does the whole of a campaign's simulation, without Snakemake."""
    with tempfile.TemporaryDirectory() as folder:
        values = settings | {"results": folder, "configurations_per_job": 10**5}
        campaign, progress, _ = open_campaign(CampaignSpec.from_settings(check_settings(values)))
        site = Site(SiteKind.LOCAL)
        plan = RunPlan(campaign, "bench", site, jobs=plan_jobs(progress.remaining, campaign, site))
        plan.save()
        step = ["lrrsim.pipeline.job", "simulate", "", plan.folder, "0001"]
        return run(sys.executable, "-m", *step, **environment)


def print_table(header, rows):
    print("\n| " + " | ".join(map(str, header)) + " |\n|" + "---|" * len(header))
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def describe_machine():
    info = Path("/proc/cpuinfo")
    name = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    versions = ", ".join(f"{key} {value}" for key, value in software_versions().items())
    return f"{name[1] if name else platform.processor()}, {os.cpu_count()} cores; {versions}"
