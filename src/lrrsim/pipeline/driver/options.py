"""Some of Snakemake's options would do nothing here. They are made to work, or the run says so."""

import os
from collections.abc import Iterator
from pathlib import Path

from ...checking.outcome import commands
from ...errors import InputError
from ...planning.progress import Progress
from ...study.campaign import Campaign
from ...text import counted
from ...user_code.references import Role
from ..outputs import Outputs
from ..run_plan import RunPlan, marker
from .seam import Execution

_MEMORY = {"mem_mb", "mem_mb_per_cpu"}


def prefer_the_users_memory(execution: Execution) -> None:
    """Let memory for a node replace our rules' own for each core, which SLURM's plugin prefers."""
    for rule in execution.own_rules:
        given = execution.set_resources(rule)
        if given.get("mem_mb") and given.get("mem_mb_per_cpu"):
            raise InputError(
                f"set-resources gives {rule} both mem_mb (or mem, or mem_mib) and mem_mb_per_cpu, "
                "but SLURM takes only one. Remove the other, from the command or the profile."
            )
        if execution.loses_memory_of(rule):
            raise InputError(
                f"set-resources: Snakemake cannot pass an expression for {rule}:mem to a job. "
                f"Give it in megabytes, as {rule}:mem_mb."
            )
        if "mem_mb" in given and "mem_mb_per_cpu" not in given:
            execution.drop_resource(rule, "mem_mb_per_cpu")


def notes_on_options(execution: Execution, plan: RunPlan, progress: Progress) -> Iterator[str]:
    """Yield a note on each option that does less than the user may expect."""
    if execution.deploys_with_conda:
        yield (
            "--sdm conda has no effect on lrrsim's rules, which run in the environment of "
            "snakemake itself. Leave it out, unless your own rules need it. To have conda supply "
            "that environment, run `conda env create -f envs/conda.yaml` in a clone of lrrsim."
        )
    if execution.is_slurm and plan.jobs:
        yield from _notes_on_resources(execution, plan)
    if execution.is_slurm and (execution.names_job_scripts or os.environ.get("SBATCH_JOB_NAME")):
        option = "--jobname" if execution.names_job_scripts else "SBATCH_JOB_NAME"
        yield f"{option} does not name these SLURM jobs. Use --slurm-jobname-prefix."
    if progress.stored_seconds and _forces_simulation(execution, plan):
        yield _note_on_forcing(plan.campaign)


def _notes_on_resources(execution: Execution, plan: RunPlan) -> Iterator[str]:
    rules = {
        with_mpi: execution.rules_that_write(marker(plan.folder, "", with_mpi=with_mpi).parent)
        for with_mpi in (False, True)
    }
    for with_mpi in rules:
        count = sum(job.uses_mpi == with_mpi for job in plan.jobs)
        if not (count and rules[with_mpi]):
            continue
        rule = rules[with_mpi][0]
        given = set(execution.set_resources(rule))
        if given & _MEMORY:  # either takes the place of both
            given |= _MEMORY
        for other in rules[not with_mpi]:
            for name in sorted(set(execution.set_resources(other)) & {*_MEMORY, "runtime"} - given):
                yield (
                    f"set-resources gives {name} to {other}, but not to {rule}, which runs "
                    f"{counted(count, 'job')} of this plan. Set {rule}:{name} too."
                )
        if execution.default_resources & _MEMORY and not given & _MEMORY:
            yield (
                f"The memory under default-resources does not apply to {rule}, which estimates "
                f"its own. To replace that, set {rule}:mem_mb_per_cpu under set-resources."
            )


def _forces_simulation(execution: Execution, plan: RunPlan) -> bool:
    simulated = Outputs(plan.campaign).simulated
    rules = execution.rules_that_write(plan.folder) + execution.rules_that_write(simulated)
    return execution.forces_all or any(
        name in rules or Path(name).resolve() == simulated.resolve() for name in execution.forced
    )


def _note_on_forcing(campaign: Campaign) -> str:
    note = "Forcing a rule does not simulate stored results again."
    names = [Role.GENERATOR.value] if campaign.generator else []
    names += [method.name for method in campaign.extra_methods]
    if names:
        redo = " or ".join(commands(campaign.settings, "redo", [name]) for name in names)
        note += f" To have those of your code computed again, first run {redo}."
    else:
        note += (
            " `lrrsim redo` does that for code of your own. The built-in methods would give the "
            "same numbers again."
        )
    return f"{note} To start from nothing, name a new folder with `--config results=FOLDER`."
