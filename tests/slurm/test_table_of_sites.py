"""Where a plain sbatch script can do the work, so does a campaign, with a local run's bits."""

import re
import subprocess
from dataclasses import dataclass, field

import pytest

from support.campaigns import SMALL_GRID
from support.projects import wait_for

ONE_CONFIGURATION = SMALL_GRID | {"tau2": 0.5}
FIELDS = ("Partition", "TimeLimit", "NumTasks", "NumCPUs")


@dataclass
class Site:
    """A site is a part of the shared cluster, or a cluster of its own, and what is expected."""

    jobs: list[str]  # the FIELDS of the trial, the simulation and the summary, as patterns
    says: str = ""
    partition: str = ""
    account: str = ""
    own_cluster: dict[str, str] | None = None  # the variables of test-cluster
    commands: list[str] = field(default_factory=list)  # that set it up
    variables: dict[str, str] = field(default_factory=dict)
    plain_options: str = ""  # that a script needs there
    flags: list[str] = field(default_factory=list)
    settings: dict[str, object] = field(default_factory=dict)


def usual_jobs(partition, minutes=None):
    """Return the jobs of a site that adds no cores. They ask for 6 minutes or more, if they may."""
    time_limit = f"00:0{minutes}:00" if minutes else r"00:(0[6-9]|[1-5]\d):00"
    return [f"{partition} {time_limit} {tasks} {tasks}" for tasks in (2, 2, 1)]


def partition_with_qos(name, limits, nodes="ALL"):
    return [
        f"sacctmgr -i add qos {name} {limits}",
        f"scontrol create PartitionName={name} Nodes={nodes} QoS={name}",
    ]


SITES = {
    "counts no memory": Site(
        own_cluster={"MEMORY": "1", "EXTRA_CONF": "SelectTypeParameters=CR_CPU\nDefMemPerCPU=0"},
        jobs=usual_jobs("main"),
    ),
    "forbids requests for memory": Site(
        partition="nomemory",
        says="so jobs make none. It said: sbatch: error: Do not use --mem",
        jobs=usual_jobs("nomemory"),
    ),
    "enforces little memory a core": Site(
        own_cluster={
            "CPUS": "16",
            "EXTRA_CONF": "MaxMemPerCPU=100\nDefMemPerCPU=100\nJobAcctGatherFrequency=task=1\n"
            "JobAcctGatherType=jobacct_gather/linux\nJobAcctGatherParams=OverMemoryKill",
        },
        says="allows 100 MB a core, and a rank takes 8 cores",
        jobs=["main .* 2 14", "main .* 2 16", "main .* 1 16"],
    ),
    "a long and a short partition": Site(partition="short,main", jobs=usual_jobs("main")),
    "every partition's limits, and select/linear": Site(
        own_cluster={
            "EXTRA_CONF": "EnforcePartLimits=ALL\nSelectType=select/linear\nDefMemPerCPU=0\n"
            "SelectTypeParameters=CR_Memory\nPartitionName=debug Nodes=ALL MaxTime=3"
        },
        partition="main,debug",
        says="allocates whole nodes of 4 cores",
        jobs=[r"\w+ 00:03:00 \d 4"] * 3,
    ),
    "whole nodes": Site(
        commands=["scontrol create PartitionName=whole Nodes=ALL OverSubscribe=EXCLUSIVE"],
        partition="whole",
        settings={"grid": SMALL_GRID},
        says="whole nodes of 4 cores, so simulating will be charged about 0.00",
        jobs=["whole .* 2 4", "whole .* 4 4", "whole .* 1 4"],
    ),
    "a least number of cores and of memory": Site(
        commands=partition_with_qos("eight", "MinTRES=cpu=8,mem=8G Flags=DenyOnLimit"),
        partition="eight",
        plain_options="--ntasks=8 --mem-per-cpu=1G",
        says="gives a job at least 8 cores",
        jobs=["eight .* 8 8"] * 3,
    ),
    "a least number of nodes": Site(
        commands=["scontrol create PartitionName=wide Nodes=ALL MinNodes=3"],
        partition="wide",
        plain_options="--nodes=3",
        jobs=["wide .* 3 3"] * 3,
    ),
    "SBATCH_PARTITION, from within a job": Site(
        variables={"SBATCH_PARTITION": "short", "SLURM_JOB_ID": "1"},
        jobs=[*usual_jobs("short", minutes=4)[:2], "short 00:04:00 1 2"],
    ),
    "an account in capitals": Site(
        commands=[
            "sacctmgr -i add account myproj",
            "sacctmgr -i add user root Account=myproj MaxWall=3",
        ],
        account="MyProj",
        flags=["--slurm-efficiency-report"],
        says="Efficiency report for workflow",
        jobs=usual_jobs("main", minutes=3),
    ),
    "a QOS that lifts the partition's time limit": Site(
        commands=[
            "sacctmgr -i add qos long MaxWall=5 Flags=PartitionTimeLimit",
            "scontrol create PartitionName=brief Nodes=ALL MaxTime=2",
        ],
        partition="brief",
        variables={"SBATCH_QOS": "long"},
        jobs=usual_jobs("brief", minutes=5),
    ),
}


def set_up(cluster, commands):
    for command in commands:
        cluster.insist(*command.split())


def run_a_plain_script(project, options):
    command = ["sbatch", "--wait", "--time=1", *options, "--wrap=touch plain"]
    where = {"cwd": project.folder, "env": project.environment}
    wait_for(lambda: subprocess.run([*command, "--test-only"], **where).returncode == 0, seconds=60)
    subprocess.run(command, **where, check=True, timeout=300)
    assert (project.folder / "plain").exists()


def campaigns_jobs(cluster, project):
    jobs = cluster.jobs_of(project, with_trials=True)
    return [job for job in jobs if job["JobName"].startswith("lrrsim-")]


@pytest.mark.parametrize("site", SITES.values(), ids=SITES)
def test_a_campaign_runs_where_a_plain_script_does(project, cluster, start_another_cluster, site):
    if site.own_cluster:
        cluster = start_another_cluster(**site.own_cluster)
    set_up(cluster, site.commands)
    project.environment |= cluster.environment | site.variables
    placement = {"partition": site.partition, "account": site.account}
    placement = {name: value for name, value in placement.items() if value}
    options = [f"--{name}={value}" for name, value in placement.items()]
    run_a_plain_script(project, options + site.plain_options.split())

    project.configure(**{"grid": ONE_CONFIGURATION} | site.settings)
    resources = [f"slurm_{name}='{value}'" for name, value in placement.items()]
    flags = ["--retries", "0", *site.flags, "--default-resources", *resources]
    assert site.says in project.run("summary", *flags)
    jobs = [" ".join(job[name] for name in FIELDS) for job in campaigns_jobs(cluster, project)]
    assert re.fullmatch("\n".join(site.jobs), "\n".join(jobs)), jobs
    project.assert_as_one_clean_run()


def test_a_job_waits_for_a_busy_partition_although_another_could_never_take_it(project, cluster):
    set_up(cluster, partition_with_qos("par", "MinTRES=cpu=8", nodes="127.0.2.[4-6]"))
    set_up(cluster, ["scontrol create PartitionName=one Nodes=127.0.2.[1-3] PriorityTier=2"])
    run_a_plain_script(project, ["--partition=one,par"])
    everything = ["--partition=one", "--nodes=3", "--exclusive", "--chdir=/tmp", "-o/dev/null"]
    blocker = cluster.ask("sbatch", "--parsable", *everything, "--wrap=sleep 600")
    wait_for(lambda: cluster.ask("squeue", "-h", "-j", blocker, "-o", "%T") == "RUNNING")

    project.configure(grid=ONE_CONFIGURATION, ranks=1)
    process = project.start("summary", "--default-resources", "slurm_partition='one,par'")
    wait_for(lambda: "A job is pending" in process.log.read_text() or process.poll() is not None)
    cluster.ask("scancel", blocker)
    project.finish(process)
    assert [job["Partition"] for job in campaigns_jobs(cluster, project)] == ["one", "one"]
    project.assert_as_one_clean_run()


def test_a_job_that_none_of_its_partitions_can_take_stops_the_run(project, cluster):
    set_up(cluster, ["scontrol create PartitionName=shorter Nodes=ALL MaxTime=2"])
    project.configure(grid=ONE_CONFIGURATION, ranks=1)
    flags = ["--set-resources", "simulate:runtime=60"]
    flags += ["--default-resources", "slurm_partition='short,shorter'"]
    assert "could never start" in project.run("summary", *flags, succeeds=False)


def test_a_refusal_by_the_site_is_shown_in_its_own_words(project):
    project.configure(grid=ONE_CONFIGURATION)
    flags = ["--default-resources", "slurm_partition=refusing"]
    output = project.run("summary", *flags, succeeds=False)
    for text in (" ".join(output.splitlines()[-8:]), project.lrrsim("status")):
        assert "Your data plan is overdue. Send it, and try again." in text
    assert "is busy" not in output
