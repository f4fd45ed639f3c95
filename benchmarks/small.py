"""The R template, from the command to the report, and again after each of some edits"""

import json

from .measuring import print_table, snakemake, working_folder

EDITS = {
    "a label": {"labels": {"wald": "z"}},
    "a figure": {"figures": {"main": {"measure": "bias"}}},
    "the title": {"title": "Another"},
    "nothing": {},
}


def rows():
    with working_folder(template="r") as folder:
        yield ["the first run", f"{snakemake(folder, '--cores', '2').wall:.1f}"]
        edits = {}
        for name, edit in EDITS.items():
            edits |= edit
            (folder / "edits.json").write_text(json.dumps(edits))
            used = snakemake(folder, "--cores", "2", "--configfile", "edits.json")
            yield [f"after editing {name}", f"{used.wall:.1f}"]


def main():
    print_table(["what", "seconds"], rows())
