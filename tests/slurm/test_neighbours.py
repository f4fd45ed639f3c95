"""A campaign's jobs are not confused with those of other rules, campaigns or clusters."""

from support.campaigns import SMALL_GRID
from support.projects import GATED, MODULES, wait_for

ONE_CONFIGURATION = SMALL_GRID | {"tau2": 0.5}
RULE_WITH_A_LIKE_NAME = """
rule plot_simulated_and_aggregated:
    output: "plot"
    resources: slurm_partition="short"
    shell: "touch {output}"
"""
OWN_RULES = """
rule first_of_a_group:
    output: "first"
    group: "pair"
    threads: 2
    shell: "echo {threads} $SLURM_CPUS_PER_TASK > {output}"

rule second_of_a_group:
    input: "first"
    output: "second"
    group: "pair"
    shell: "cp {input} {output}"

rule with_mpi:
    output: "tasks"
    resources: mpi="srun", tasks=3, mem_mb_per_cpu=0, mem_mb=0, slurm_extra="--mail-type=NONE"
    shell: "{resources.mpi} -n {resources.tasks} echo task > {output}"
"""


def test_a_users_own_groups_and_mpi_rules_get_what_they_ask_for(project, cluster):
    with (project.folder / "Snakefile").open("a") as file:
        file.write(OWN_RULES)
    project.run("second", "tasks", "--retries", "0")
    assert (project.folder / "second").read_text() == "2 2\n"
    assert (project.folder / "tasks").read_text() == "task\n" * 3
    jobs = {job["NumTasks"]: job for job in cluster.jobs_of(project)}
    assert jobs["1"]["Comment"].startswith("group_")
    assert jobs["3"]["MinMemoryCPU"] == "500M"  # the site's default


def test_the_partition_of_a_users_rule_does_not_shape_the_plan(project):
    with (project.folder / "Snakefile").open("a") as file:
        file.write(RULE_WITH_A_LIKE_NAME)
    project.configure(grid=ONE_CONFIGURATION, replications=10_000)
    output = project.run("summary", "-n")
    assert "The site allows" not in output
    assert "on 10 cores" in output


def test_two_campaigns_each_have_their_own_job_names_and_progress(project, cluster):
    (project.folder / "Snakefile").write_text(MODULES)
    project.configure(**GATED, grid=ONE_CONFIGURATION, replications=4000, ranks=1)
    project.configure(minutes_per_job=5)
    process = project.start_held(2, "both", "--retries", "0")
    for job in project.waiting().values():
        cluster.ask("scontrol", "update", f"JobId={job}", "EndTime=now+1")
    assert project.finish(process).count("reached its time limit, and goes on") == 2

    names = {"first": set(), "second": set()}
    for job in cluster.jobs_of(project):
        prefix, _ = job["JobName"].split("_")
        names["second" if "second_" in job["Comment"] else "first"].add(prefix)
    assert len(names["first"]) == len(names["second"]) == 1
    assert names["first"] != names["second"]
    project.assert_as_one_clean_run()
    project.values |= {"seed": 2, "results": "other"}
    project.assert_as_one_clean_run()


def test_a_leftover_job_on_another_cluster_is_cancelled_and_its_namesake_here_is_not(
    project, cluster, start_another_cluster
):
    anywhere = ["--chdir=/tmp", "-o/dev/null"]
    bystander = cluster.ask("sbatch", "--parsable", "--hold", *anywhere, "--wrap=true")
    far = start_another_cluster(DATABASE=str(cluster.folder), EXTRA_CONF=f"FirstJobId={bystander}")
    cluster.insist("sinfo", "--clusters=far")

    project.configure(**GATED, grid=ONE_CONFIGURATION, replications=4000, ranks=1)
    project.configure(minutes_per_job=5)
    on_far = ["--default-resources", "clusters=far"]
    process = project.start_held(1, *on_far)
    assert list(project.waiting().values()) == [bystander]
    process.kill()
    process.wait()

    assert "Cancelled 1 job left by an earlier run." in project.run("summary", *on_far)
    wait_for(lambda: not far.ask("squeue", "-h"))
    states = [job["JobState"] for job in far.jobs_of(project)]
    assert states == ["CANCELLED", "COMPLETED", "COMPLETED"]
    assert cluster.ask("squeue", "-h", "-j", bystander, "-o", "%T") == "PENDING"
    project.assert_as_one_clean_run()
