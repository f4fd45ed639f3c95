"""The one object that the Snakefile and its rules talk to."""

import contextlib
import os
import shlex
import shutil
import sys
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from snakemake.logging import logger

from ..campaign import cost
from ..campaign.record import Campaign
from ..campaign.settings import check_settings
from ..errors import InputError
from ..files import write_atomically
from ..text import counted, duration
from .failures import FailureRecorder
from .leftovers import cancel_leftover_jobs, job_name_prefix
from .lock import sole_run
from .outputs import Outputs
from .preparation import Preparation
from .run import LOGS_FOLDER, Run
from .snakemake_setup import is_cluster_run, make_readable, make_resumable

# A cluster job parses the Snakefile again, when the store has moved on. It loads this plan.
_PLAN_VARIABLE = "LRRSIM_PLAN"
_PROBE_BYTES = 100_000
_SLURM_LAUNCHER = "srun --mpi=pmi2 --kill-on-bad-exit"


@contextlib.contextmanager
def _without_traceback() -> Iterator[None]:
    """Snakemake would list the stack under any exception, even its own WorkflowError."""
    try:
        yield
    except InputError as error:
        sys.exit(f"Error: {error}")
    except OSError as error:
        sys.exit(f"Error: {error}. Mend that, then run the same command again.")


class Pipeline:
    def __init__(self, workflow: Any, config: Mapping[str, Any]) -> None:
        with _without_traceback():
            if workflow.is_main_process:
                self.run = self._plan(workflow, config)
                os.environ[_PLAN_VARIABLE] = str(self.run.plan_file.absolute())
            else:
                self.run = Run.load(Path(os.environ[_PLAN_VARIABLE]))
        self.folder = self.run.campaign.folder
        self.outputs = Outputs(self.run.campaign)

    def _plan(self, workflow: Any, config: Mapping[str, Any]) -> Run:
        campaign = Campaign.from_settings(check_settings(config))
        cores = workflow.resource_settings.cores or 1
        self._preparation = Preparation(campaign, on_cluster=is_cluster_run(), cores=cores)
        make_resumable(workflow, job_name_prefix(campaign.folder), self._as_sole_run)
        make_readable(workflow)
        for note in self._preparation.notes():
            logger.warning(note)
        return self._preparation.run

    @contextlib.contextmanager
    def _as_sole_run(self) -> Iterator[None]:
        with _without_traceback(), sole_run(self.folder):
            if self.run.on_cluster and (count := cancel_leftover_jobs(self.folder)):
                logger.warning(f"Cancelled {counted(count, 'job')} left by an earlier run.")
            yield
            self._preparation.restore_record()
            self._say_where()

    def start(self) -> None:
        """Snakemake calls this only when it has jobs to run."""
        with _without_traceback():
            for note in self._preparation.ready_folder():
                logger.warning(note)
        logger.addHandler(FailureRecorder(self.folder, self.run.folder))

    def explain_failure(self) -> None:
        probe = self.run.folder / "probe"  # on a full disk, a job cannot even write its log
        try:
            write_atomically(probe, bytes(_PROBE_BYTES))
            probe.unlink()
        except InputError as error:
            logger.error(str(error).replace(str(probe), f"in {self.folder}"))
        logger.warning("Finished chunks are kept. The same command resumes the campaign.")

    def _say_where(self) -> None:
        names = ("report.html", "summary.csv", "claims.csv", "figures", "appendix_A.pdf")
        made = [name for name in names if (self.folder / name).exists()]
        listing = ", ".join(made).replace("appendix_A", "appendix_*")
        logger.warning(f"The results are in {self.folder.absolute()}: {listing}")

    @property
    def command(self) -> str:
        """Runs a step of this run. -P keeps files in the working folder from hiding modules."""
        plan = str(self.run.plan_file)
        return shlex.join([sys.executable, "-P", "-m", "lrrsim.pipeline.steps", f"--plan={plan}"])

    @property
    def launcher(self) -> str:
        if self.run.on_cluster:
            return _SLURM_LAUNCHER
        beside_python = shutil.which("mpiexec", path=str(Path(sys.executable).parent))
        return shlex.quote(beside_python or "mpiexec")

    @property
    def markers(self) -> list[Path]:
        """One for each simulation job."""
        jobs = self.run.jobs.items()
        return [self.marker(name, with_mpi=job.ranks > 1) for name, job in jobs]

    def marker(self, job: str, *, with_mpi: bool) -> Path:
        return self.run.folder / ("mpi" if with_mpi else "serial") / f"{job}.done"

    def log(self, name: str) -> Path:
        return self.folder / LOGS_FOLDER / f"{name}.log"

    # Snakemake calls the rest with a job's wildcards and attempt, by those names.

    def describe(self, wildcards: Any) -> str:
        job = self.run.jobs[wildcards.job]
        what = counted(len(job.configurations), "configuration")
        if len(job.configurations) == 1:
            one = self.run.campaign.settings.grid.configuration(job.configurations[0]).columns()
            what = ", ".join(f"{key} = {one[key]:g}" for key in ("lrr", "tau2", "k", "n"))
        work = f"{counted(job.chunks, 'chunk')} on {counted(job.ranks, 'rank')}"
        return f"{what}: {work}, about {duration(job.seconds)} of CPU"

    def ranks(self, wildcards: Any) -> int:
        return self.run.jobs[wildcards.job].ranks

    def threads(self, wildcards: Any) -> int:
        """Locally a job's ranks take cores; on a cluster they are tasks of one core each."""
        return 1 if self.run.on_cluster else self.ranks(wildcards)

    def job_minutes(self, wildcards: Any, attempt: int) -> int:
        job = self.run.jobs[wildcards.job]
        return cost.minutes_to_request(job.seconds / min(job.ranks, job.chunks), attempt)

    def rank_megabytes(self, wildcards: Any, attempt: int) -> int:
        megabytes = cost.worker_megabytes(self.run.jobs[wildcards.job].largest_k)
        return cost.megabytes_to_request(megabytes, attempt)

    def summary_minutes(self, wildcards: Any, attempt: int) -> int:
        campaign = self.run.campaign
        files = campaign.settings.grid.size * campaign.settings.chunks * len(campaign.families)
        return cost.minutes_to_request(files * cost.SECONDS_TO_READ_A_FILE, attempt)

    def figure_minutes(self, letter: str) -> Callable[[Any, int], int]:
        seconds = len(self.outputs.figure_sets[letter]) * cost.SECONDS_A_FIGURE
        return lambda wildcards, attempt: cost.minutes_to_request(seconds, attempt)

    def summary_megabytes(self, wildcards: Any, attempt: int) -> int:
        megabytes = cost.summary_megabytes(self.run.campaign.settings.grid.size)
        return cost.megabytes_to_request(megabytes, attempt)
