"""Files that have nothing to do with a study cost it nothing."""

import json
from pathlib import Path
from unittest.mock import Mock

import pytest
import yaml

from lrrsim.checking.refits import Checker
from lrrsim.user_code import digests, sharing

METHOD = "import lrrsim\n@lrrsim.per_replicate\ndef f(s):\n    return {'lrr': s.yi[0]}\n"


def test_no_file_is_parsed_or_read_and_none_is_said_to_have_changed(study, monkeypatch):
    study.write("f.py", METHOD)
    study.write("deep.json", '{"seed": ' + "[" * 100_000)
    study.write("deep.yaml", "[" * 10_000)
    for number in range(2100):
        study.write(f"data/{number}.json", json.dumps({"number": number}))
    walks = Mock(wraps=sharing.files_in)
    reads = Mock(wraps=digests._read_and_digest)
    monkeypatch.setattr(sharing, "files_in", walks)
    monkeypatch.setattr(digests, "_read_and_digest", reads)
    monkeypatch.setattr(yaml, "safe_load", None)
    study.run(extra_methods="f.py:f")
    assert 0 < walks.call_count <= 5
    assert not [call for call in reads.call_args_list if call.args[0].endswith(".json")]

    monkeypatch.setattr(Checker, "check", None)
    assert study.run().notes == ""


def test_a_large_file_is_read_for_its_digest_once_for_each_version(study, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setattr(digests, "_SECONDS_UNTIL_A_TIME_IS_FINAL", -1)
    reads = Mock(wraps=digests._read_and_digest)
    monkeypatch.setattr(digests, "_read_and_digest", reads)
    study.write("f.py", "A = open('big.bin', 'rb').read(1)[0]\n" + METHOD.replace("s.yi[0]", "A"))
    for version in (1, 2):
        Path("big.bin").write_bytes(bytes([version]) * 6_000_000)
        for replications in (10, 20):
            outcome = study.run(extra_methods="f.py:f", replications=replications)
        assert outcome.mean("f") == pytest.approx(version)
        assert [call.args[0] for call in reads.call_args_list].count("big.bin") == version
