"""A `Reader` follows a page of the manual, block by block, as its reader would.

- A block whose first line is a comment with a file's name is saved as that file, or added to it.
- Any other block of sh, R or Python is run.
- A block of text must be in the output of the block before it, but for its times.
"""

import re
import shlex
import subprocess
import sys

import pandas as pd

from support import ROOT
from support.projects import BIN, with_our_path

_BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.S | re.M)
_NAMES_A_FILE = re.compile(r"[#%] (Add to )?([\w/]+\.\w+)\n")
_PROGRAMS = {"r": ["Rscript", "-"], "python": [sys.executable, "-"]}


def blocks_of(page):
    """Return the language and the text of each block of code."""
    return _BLOCK.findall((ROOT / page).read_text())


class Reader:
    def __init__(self, project):
        self.project, self.outputs = project, []
        project.folder = project.folder / "home"
        project.folder.mkdir()

    @property
    def folder(self):
        return self.project.folder

    def summary(self):
        return pd.read_csv(self.folder / "results" / "summary.csv")

    def follow(self, page):
        blocks = blocks_of(page)
        for (language, text), (next_language, _) in zip(
            blocks, [*blocks[1:], ("", "")], strict=True
        ):
            if named := _NAMES_A_FILE.match(text):
                with (self.folder / named[2]).open("a" if named[1] else "w") as file:
                    file.write(text)
            elif language == "sh":
                self.outputs.append("".join(map(self._type, text.splitlines())))
            elif language == "text":
                self._expect(text)
            else:
                code = text.replace("~/lrrsim/.venv/bin", str(BIN))
                may_fail = next_language == "text"  # which then has the error
                self.outputs.append(self._run(_PROGRAMS[language], code, may_fail))

    def _type(self, line):
        program, *arguments = shlex.split(line, comments=True)
        if program == "cd":
            self.project.folder = (self.folder / arguments[0]).resolve()
            return ""
        if program in ("snakemake", "lrrsim"):
            return self.project.run(*arguments, program=program, flags=())
        return self._run(["bash", "-c", line], "")

    def _run(self, command, code, may_fail=False):
        done = subprocess.run(
            command,
            input=code,
            cwd=self.folder,
            env=with_our_path(self.project.environment),
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        assert may_fail or done.returncode == 0, done.stdout
        return done.stdout

    def _expect(self, text):
        def without_times(text):
            return re.sub(r"about [\d.]+ \w+", "about some time", text)

        for line in text.splitlines():
            assert without_times(line) in without_times(self.outputs[-1]), self.outputs[-1]
