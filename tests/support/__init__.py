import json
from pathlib import Path

ROOT = Path(__file__).parents[2]
DATA = ROOT / "tests" / "data"


def reference_cases():
    files = ("metafor_cases.json", "hard_cases.json")
    return [case for name in files for case in json.loads((DATA / name).read_text())]


def clustered_cases():
    return json.loads((DATA / "clustered_cases.json").read_text())
