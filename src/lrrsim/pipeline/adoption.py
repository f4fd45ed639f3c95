"""Releases up to 0.4 kept no record of what they wrote, so campaign.json stands for one."""

import contextlib
import html
import json
import re
import shutil
from collections.abc import Iterator

from ..errors import InputError
from ..files import names_in
from ..store.migrations.old_blocks import cleaned_message
from ..store.record import RECORD_FILE
from ..study.campaign import Campaign
from .outputs import PROVENANCE_FILE, Outputs
from .shelves import EARLIER_FOLDER, REPORT_FILE
from .written import MADE_FOLDER, Written

_RUNS_FOLDER = ".run"
_NAME_OF_A_RUN = "[0-9a-f]" * 8
_DESIGN_SECTION = re.compile(r'<section id="design">.*?</section>', re.DOTALL)


def is_of_an_earlier_release(outputs: Outputs) -> bool:
    """Return whether a campaign has run in the folder without claiming it."""
    folder = outputs.folder
    has_run = (folder / RECORD_FILE).exists() or any(folder.glob(f"{MADE_FOLDER}/summary-*"))
    return has_run and not outputs.claim.exists()


def outputs_without_records(outputs: Outputs) -> list[str]:
    """Return the files that the saved campaign made, or else those that today's would have."""
    return _saved(outputs).names_left_by_steps()


def adopt_outputs(outputs: Outputs) -> set[str]:
    """Record such a folder's outputs and shelves as ours, and return the steps that left logs."""
    for name in (*outputs_without_records(outputs), *_shelved(outputs)):
        outputs.written.adopt(name)
        _take_out_private_paths(outputs.written, name)
    runs = outputs.folder / _RUNS_FOLDER
    for run in runs.glob(_NAME_OF_A_RUN):
        shutil.rmtree(run, ignore_errors=True)
    with contextlib.suppress(OSError):
        runs.rmdir()
    return _saved(outputs).steps


def _saved(outputs: Outputs) -> Outputs:
    previous = outputs.campaign.previous()
    return Outputs(previous) if previous else outputs


def _shelved(outputs: Outputs) -> Iterator[str]:
    for series in names_in(outputs.folder / EARLIER_FOLDER):
        shelf = f"{EARLIER_FOLDER}/{series}"
        with contextlib.suppress(InputError):  # a shelf that cannot be read is never cleared
            campaign = Campaign.saved_in(outputs.folder / shelf)
            if campaign:
                names = Outputs(campaign).names_left_by_steps()
                yield from (f"{shelf}/{name}" for name in (RECORD_FILE, *names))


def _take_out_private_paths(written: Written, name: str) -> None:
    """Clean the two outputs that quote settings and messages. No number changes."""
    path = written.folder / name
    if path.name not in (REPORT_FILE, PROVENANCE_FILE):
        return
    with contextlib.suppress(ValueError, KeyError, TypeError):
        text = path.read_text("utf-8")
        cleaned = _cleaned_report(text) if path.name == REPORT_FILE else _cleaned_provenance(text)
        if cleaned != text:
            written.write(name, cleaned)


def _cleaned_report(page: str) -> str:
    def cleaned_text(found: re.Match[str]) -> str:
        text = html.unescape(found[0])
        cleaned = cleaned_message(text)
        return found[0] if cleaned == text else html.escape(cleaned)

    return _DESIGN_SECTION.sub(lambda x: re.sub(r"(?<=>)[^<]+", cleaned_text, x[0]), page)


def _cleaned_provenance(text: str) -> str:
    provenance = json.loads(text)
    for message in provenance["messages"]:
        message["text"] = cleaned_message(message["text"])
    return text if provenance == json.loads(text) else json.dumps(provenance, indent=2) + "\n"
