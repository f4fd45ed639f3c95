"""Snakemake's own ways to deploy software do not apply to our rules."""


def test_asking_for_conda_is_not_ignored_in_silence(project):
    # Snakemake itself may go on to fail, where there is no conda.
    assert "--sdm conda has no effect" in project.run("-n", "--sdm", "conda", succeeds=None)
    assert "--sdm conda" not in project.run("summary", "-n")
