"""We remove or overwrite only files that we wrote."""

import json
import shutil
import time
from pathlib import Path

import pytest

from lrrsim.errors import InputError
from lrrsim.pipeline.outputs import Outputs
from lrrsim.pipeline.ownership import claim_folder, refuse_files_in_the_way
from lrrsim.pipeline.written import Written
from lrrsim.store import lock
from lrrsim.study.campaign import Campaign
from support import DATA
from support.campaigns import SMALL_GRID, opened
from support.projects import GATED

SETTINGS = {"replications": 20, "keep_estimates": True, "grid": SMALL_GRID}
IN_THE_WAY = [
    "summary.csv",
    "provenance.json",
    "report.html",
    "claims.csv",
    "campaign.json",
    "appendix_A.pdf",
    "tables/first.tex",
    "estimates/part-00002.parquet",
    "figures/overviews/nested_loop_lrr_bias_usual.pdf",
    "figures/overviews/zip_lrr_usual_1.pdf",
    "logs/report.log",
    "logs/table_first.log",
    "logs/simulate_0007.attempt2.log",
    "logs/failures.jsonl",
    "estimates",
    "figures",
    "logs",
    "earlier",
    ".heartbeat",
]
UNRELATED = [
    "notes.txt",
    "logs/mine.log",
    "logs/simulate_mine.log",
    "figures/mine.pdf",
    "figures/overviews/nested_loop_lrr_bias_usual_edited.pdf",
    "estimates/mine.csv",
    "earlier/mine/summary.csv",
    ".made/my-notes",
    ".run/mine/run.xml",
]
MINE = '{"mine": 1}'


def plant(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(MINE)


def are_intact(folder, *names):
    return all((folder / name).read_text() == MINE for name in names)


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def with_outputs(folder, *names, **values):
    """Return the outputs of a campaign that has written those files in the folder."""
    campaign = opened(folder, **SETTINGS | values)
    claim_folder(campaign)
    (folder / "campaign.json").write_text(json.dumps(campaign.record()))
    outputs = Outputs(campaign)
    for name in names:
        outputs.written.write(name, f"{name} of {campaign.fingerprint}")
    return outputs


@pytest.mark.parametrize("name", IN_THE_WAY)
def test_a_file_in_the_way_is_named_and_unrelated_ones_are_not(tmp_path, name):
    campaign = opened(tmp_path, **SETTINGS, tables={"first": {"rows": ["tau2"]}})
    plant(tmp_path, *(each for each in UNRELATED if not each.startswith(f"{name}/")))
    refuse_files_in_the_way(campaign)
    plant(tmp_path, name)
    with pytest.raises(InputError, match=f"overwrite the file {name} in .* set `results`"):
        refuse_files_in_the_way(campaign)


@pytest.mark.parametrize("arguments", [["-n"], ["summary"], ["--delete-all-output"]])
def test_a_folder_from_the_users_own_scripts_is_refused_untouched(project, arguments):
    plant(project.results, "summary.csv", "report.html", "logs/aggregate.log", "notes.txt")
    before = contents(project.results)
    output = project.run(*arguments, succeeds=False)
    assert "the files summary.csv, report.html, logs/aggregate.log in results" in output
    assert "Traceback" not in output
    assert contents(project.results) == before


def test_the_users_files_outlive_every_kind_of_run(project):
    results = project.results
    project.configure(**SETTINGS)
    plant(results, *UNRELATED)
    project.run()
    report = (results / "report.html").read_bytes()
    project.run("--forceall")

    project.configure(replications=21)
    project.run("summary")
    (shelf,) = results.glob("earlier/kernel*")
    assert (shelf / "estimates" / "part-00001.parquet").exists()
    assert list(shelf.glob("figures/overviews/nested_loop_*"))
    plant(shelf, "notes.txt", "estimates/mine.csv")
    project.configure(replications=22, keep_estimates=False)
    project.run("summary")
    assert len((shelf / "report.html").read_bytes()) == len(report)
    assert are_intact(shelf, "notes.txt", "estimates/mine.csv")
    assert [path.name for path in (results / "estimates").iterdir() if path.name[0] != "."] == [
        "mine.csv"
    ]

    project.configure(keep_estimates=True)
    project.run("summary")
    project.run("--delete-all-output")
    assert not [*results.glob("summary.*"), *results.glob("estimates/part-*")]
    assert are_intact(results, *UNRELATED)


def test_a_file_that_takes_an_outputs_place_during_a_run_gets_another_name(project):
    project.configure(**GATED, configurations_per_job=100)
    process = project.start_held(1)
    plant(project.results, "summary.csv")
    project.release()
    assert "is now summary.yours1.csv" in project.finish(process)
    assert are_intact(project.results, "summary.yours1.csv")
    project.assert_as_one_clean_run()


def test_an_edited_output_stops_a_run_and_outlives_a_withdrawal(tmp_path):
    outputs = with_outputs(tmp_path / "a", "summary.csv", "report.html")
    shutil.copytree(tmp_path / "a", tmp_path / "copy", copy_function=shutil.copyfile)
    refuse_files_in_the_way(Campaign.saved_in(tmp_path / "copy"))

    edited = outputs.folder / "summary.csv"
    edited.write_text(edited.read_text().upper())
    with pytest.raises(InputError, match=r"the file summary\.csv in"):
        refuse_files_in_the_way(outputs.campaign)
    assert outputs.withdraw() == [edited]
    assert not (outputs.folder / "report.html").exists()


def test_only_unchanged_figures_go_when_the_settings_drop_them(tmp_path):
    tables = {"first": {"rows": ["tau2"]}}
    before = with_outputs(tmp_path, "tables/first.tex", "tables/first.csv", tables=tables)
    plant(tmp_path, "tables/first.tex")
    before.remove_those_not_among(with_outputs(tmp_path))
    assert [path.name for path in (tmp_path / "tables").iterdir()] == ["first.tex"]


@pytest.mark.parametrize("damage", ["", "{}", '{"format_version": 4, "kernel_version"', "\0\0"])
def test_a_damaged_record_of_ours_is_not_in_the_way(tmp_path, damage):
    outputs = with_outputs(tmp_path, "summary.csv")
    (tmp_path / "campaign.json").write_text(damage)
    refuse_files_in_the_way(outputs.campaign)


def test_a_shelf_keeps_the_last_report_and_whatever_the_user_changed(tmp_path):
    def shelved(replications, *names):
        return with_outputs(tmp_path, *names, replications=replications).set_aside()

    full = shelved(1, "summary.csv", "report.html", "claims.csv")
    kept = contents(full)
    assert shelved(2, "summary.csv") == shelved(3, "summary.csv") != full
    assert contents(full) == kept

    plant(full, "notes.txt")
    assert shelved(4, "summary.csv", "report.html") == full
    assert are_intact(full, "notes.txt")
    assert not (full / "claims.csv").exists()
    plant(full, "summary.csv")
    assert shelved(5, "summary.csv", "report.html") != full
    assert are_intact(full, "summary.csv")


@pytest.mark.parametrize("renamings", range(7))
def test_a_kill_at_any_point_leaves_no_file_of_ours_in_the_way(tmp_path, monkeypatch, renamings):
    outputs = with_outputs(tmp_path, "summary.csv", "report.html")
    replace, left = Path.replace, iter(range(renamings))

    def replace_until_killed(path, target):
        if next(left, None) is None:
            raise KeyboardInterrupt
        return replace(path, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", replace_until_killed)
        with pytest.raises(KeyboardInterrupt):  # noqa: PT012
            outputs.written.write("summary.csv", "again")
            outputs.set_aside()
            raise KeyboardInterrupt
    refuse_files_in_the_way(outputs.campaign)
    outputs.set_aside()
    (shelf,) = (tmp_path / "earlier").iterdir()
    assert {path.name for path in shelf.iterdir()} == {
        "summary.csv",
        "report.html",
        "campaign.json",
    }


def test_the_outputs_of_an_earlier_release_are_adopted_and_cleaned(tmp_path):
    campaign = opened(tmp_path, **SETTINGS)
    shelf, said = tmp_path / "earlier" / "old", "No /home/ann/x.csv. Its last words: f(key)"
    for folder in (tmp_path, shelf):
        plant(folder, "summary.csv", "estimates/part-00001.parquet", "notes.txt")
        (folder / "campaign.json").write_text(json.dumps(campaign.record()))
        (folder / "provenance.json").write_text(json.dumps({"messages": [{"text": said}]}))
    (shelf / "report.html").write_text(f'<section id="design"><td>{said}</td></section> /a/b')
    plant(tmp_path, ".made/summary-0123456789ab", "logs/aggregate.log", ".run/0123abcd/run.json")
    plant(tmp_path, "report.html")  # no step has made one here
    with pytest.raises(InputError, match=r"the file report\.html in"):
        refuse_files_in_the_way(campaign)
    (tmp_path / "report.html").unlink()
    refuse_files_in_the_way(campaign)

    claim_folder(campaign)
    refuse_files_in_the_way(campaign)
    written = Written(tmp_path)
    assert all(map(written.has, written.names()))
    assert len(written.names()) == 3 + 5
    assert not (tmp_path / ".run").exists()
    assert (shelf / "report.html").read_text().endswith("<td>No …/x.csv.</td></section> /a/b")
    (message,) = json.loads((tmp_path / "provenance.json").read_text())["messages"]
    assert message["text"] == "No …/x.csv."


def test_the_locks_lose_the_name_that_an_earlier_release_wrote_and_nothing_else(tmp_path):
    shutil.copytree(DATA / "campaign_format_4", tmp_path, dirs_exist_ok=True)
    (tmp_path / ".lock-across-nodes").write_text("process 12 on login")
    plant(tmp_path, ".lock")
    Campaign.saved_in(tmp_path)
    assert not (tmp_path / ".lock-across-nodes").read_text()
    assert are_intact(tmp_path, ".lock")


@pytest.mark.parametrize("holder", ["process 12 on far", "a process"])
def test_a_heartbeat_of_this_release_or_an_earlier_one_names_the_other_host(tmp_path, holder):
    (tmp_path / "logs").mkdir()
    (tmp_path / "logs" / ".holder").write_text("process 12 on far" * (holder == "a process"))
    (tmp_path / ".heartbeat").write_text(f"{time.time()} {holder}")
    assert lock.running_in(tmp_path) == "process 12 on far"
