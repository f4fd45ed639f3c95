"""These tests run on hosts that share only a network, and a file system cached for 30 s."""

import os
import re
import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest
import yaml

from support.campaigns import SMALL_GRID
from support.projects import BIN, wait_for

SCRIPT = Path(__file__).with_name("test-site")
ONE_CONFIGURATION = {"grid": SMALL_GRID | {"tau2": 0.5}, "study_estimators": "usual"}
SLOW_METHOD = """slow <- function(studies) {
  cat("x", file = paste0("fits-", Sys.info()[["nodename"]]), append = TRUE)
  Sys.sleep(0.2)
  list(lrr = mean(sample(studies$yi, replace = TRUE)))
}"""
HUNGRY_METHOD = """import os, time
def hungry(studies):
    if "SLURM_JOB_ID" in os.environ and not os.path.exists("was-hungry.log"):
        open("was-hungry.log", "w").close()
        held = b"x" * 2 * 10**9
        time.sleep(60)
    return {"lrr": studies.yi[:, 0]}
"""


@pytest.fixture(scope="module")
def site():
    folder = tempfile.mkdtemp(prefix="site-", dir="/tmp")
    try:
        subprocess.run([SCRIPT, "up", folder], env=os.environ | {"CACHE_SECONDS": "30"}, check=True)
        yield folder
    finally:
        subprocess.run([SCRIPT, "down", folder], check=True)
        shutil.rmtree(folder)


class Campaign:
    """This is a project on the test site, in which shell commands can be run on any host."""

    def __init__(self, site, name, files=None, **values):
        self._site, self._name = site, name
        self.run(f"lrrsim init {name}", folder=".")
        for file, text in {"config/config.yaml": yaml.safe_dump(values), **(files or {})}.items():
            self.run(f"cat > {file}", text=text)

    def start(self, command, host="login", folder=None):
        checkout = shlex.quote(os.environ.get("PYTHONPATH", ""))
        variables = f"PATH={BIN}:$PATH PYTHONPATH={checkout}"
        line = f"export {variables}; cd {folder or self._name}; {command}"
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        return subprocess.Popen(
            [SCRIPT, "on", self._site, host, "bash", "-c", line], text=True, **pipes
        )

    def finish(self, process, text="", *, succeeds=True):
        output, _ = process.communicate(text, timeout=600)
        assert (process.returncode == 0) == succeeds, output
        return output

    def run(self, command, text="", *, succeeds=True, **where):
        return self.finish(self.start(command, **where), text, succeeds=succeeds)

    def states(self):
        """Return the state of each of this project's jobs."""
        lines = self.run("scontrol --oneliner show job").splitlines()
        own_lines = [line for line in lines if f"/{self._name} " in line]
        return [re.search(r"JobState=(\w+)", line).group(1) for line in own_lines]

    def assert_same_summary_as_local_run(self):
        self.run("snakemake --cores 2 summary --config results=local ranks=auto")
        self.run("cmp {results,local}/summary.parquet && cmp {results,local}/summary.csv")


def test_no_job_fails_in_two_campaigns_with_figures_that_run_back_to_back(site):
    campaign = Campaign(site, "plain", grid=SMALL_GRID | {"k": [3, 5]}, replications=2000, ranks=2)
    assert "report.html" in campaign.run("snakemake --profile slurm --retries 0")
    campaign.run("sed -i s/2000/3000/ config/config.yaml; snakemake --profile slurm --retries 0")
    assert campaign.states() == ["COMPLETED"] * 18
    campaign.assert_same_summary_as_local_run()
    campaign.run("snakemake figures --cores 2 --config results=local ranks=auto")
    campaign.run("cmp {results,local}/appendix_B.pdf")


def test_a_slow_method_in_r_uses_every_node_and_a_second_run_elsewhere_is_refused(site):
    campaign = Campaign(
        site,
        "slow",
        {"slow.R": SLOW_METHOD},
        **ONE_CONFIGURATION,
        methods=[],
        extra_methods="slow.R:slow",
        replications=300,
    )
    process = campaign.start("snakemake --profile slurm summary --retries 0")
    wait_for(campaign.states)
    refusal = campaign.run("snakemake --profile slurm summary", host="n1", succeeds=False)
    assert re.search(r"Another run is using results \(process \d+ on login", refusal)
    campaign.finish(process)
    assert len(campaign.run("ls fits-n?", host="n2").split()) == 4
    campaign.assert_same_summary_as_local_run()


def test_where_locks_hold_within_one_host_only_a_second_run_is_still_refused(site):
    no_locks = {"sitecustomize.py": "import fcntl\nfcntl.flock = fcntl.lockf = lambda *_: None"}
    campaign = Campaign(site, "unlocked", no_locks, **ONE_CONFIGURATION, replications=1000)
    command = "PYTHONPATH=$PWD:$PYTHONPATH snakemake --profile slurm summary"
    process = campaign.start(f"{command} --retries 0")
    wait_for(campaign.states)
    assert "Another run is using results" in campaign.run(command, host="n3", succeeds=False)
    campaign.finish(process)


def test_a_job_killed_for_its_memory_is_retried_and_keeps_its_log(site):
    campaign = Campaign(
        site,
        "hungry",
        {"h.py": HUNGRY_METHOD},
        **ONE_CONFIGURATION,
        extra_methods="h.py:hungry",
        replications=1000,
    )
    campaign.run("snakemake --profile slurm summary")
    assert [state == "COMPLETED" for state in campaign.states()] == [False, True, True]
    status = campaign.run("lrrsim status")
    assert "log: results/logs/simulate_0001.attempt1.log" in status
    assert "Ask for more mem_mb_per_cpu" in status
    campaign.assert_same_summary_as_local_run()


def test_a_nodes_crash_costs_few_fits(site):
    values = {
        "methods": [],
        "extra_methods": "slow.R:slow",
        "replications": 400,
        "minutes_per_job": 5,
    }
    campaign = Campaign(
        site, "crash", {"slow.R": SLOW_METHOD}, **ONE_CONFIGURATION, **values, ranks=4
    )
    process = campaign.start("snakemake --profile slurm summary")
    wait_for(lambda: int(campaign.run("cat fits-n2 2>/dev/null | wc -c", host="n2")) > 40)
    try:
        subprocess.run([SCRIPT, "crash", site, "n2"], check=True)
        campaign.finish(process)
    finally:
        subprocess.run([SCRIPT, "boot", site, "n2"], check=True)
    assert campaign.states()[1] in ("NODE_FAIL", "FAILED")
    assert int(campaign.run("cat fits-n? | wc -c")) < 400 + 4 * 12
    campaign.assert_same_summary_as_local_run()
