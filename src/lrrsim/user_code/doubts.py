"""Whether results from before format 3 may not be what a function gives alone.

All functions then shared one R and one Python, R's second argument always got the level, and only
a function's own file was fingerprinted. This reads the code and runs none, so it needs no R. A
needless doubt costs time, and a missed one a wrong number, so it errs towards doubt.
"""

import os
import re
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import Any

from ..errors import InputError
from .arguments import DOTS, LEVEL, Parameter, method_arguments
from .references import UserFunction, is_r
from .returns import MisuseError

_LOADS = "loads other files, whose edits went unnoticed"
_TEXT_OR_COMMENT = re.compile(r""""(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'|#.*""")
_R_LOADS = (
    r"\b(source|sourceCpp|load|load_all|read(RDS|Lines|Bin|[._]\w+)|scan|fread|dget|use|import)\s*\("
    r"|[(,]\s*(sys\.)?source\s*[,)]|\b(stan|brm|jags\w*|cmdstan)\w*\s*\(.*file"
)
_R_DOUBTS = {
    _R_LOADS: _LOADS,
    r"\bwarn\s*=": "sets options(warn), which had no effect",
    r"RNGkind|RNGversion|\b(normal\.|sample\.)?kind\s*=\s*.(L|M|W|K|S|R|B|A|I)|mc(l|m)apply|pvec": (
        "chooses its own random numbers, which were not kept"
    ),
    r"UseMethod|set(Method|Generic|Class)|globalenv|GlobalEnv|\bexists\s*\(": (
        "relies on being at the top level, where it was not"
    ),
}
_PYTHON_DOUBTS = {
    r"\b(open|exec|load\w*|genfromtxt|read_\w+|run_path|import_module)\s*\(|sys\.path": _LOADS,
    r"seterr|simplefilter|filterwarnings": "sets how errors are handled, which was overridden",
}
# What could reach another file's functions.
_R_LEAKS = (
    _R_LOADS + r"|\b(options|attach|assign|setwd|Sys\.set\w+|registerS3method|setMethod)\s*\("
    r"|\b(library|require)\s*\((?!\W*(metafor|metadat|clubSandwich|stats|utils|boot|parallel)\W)"
)
_PYTHON_LEAKS = (
    r"chdir|environ|seterr|simplefilter|filterwarnings|set_option|(?m:^\w+(\.\w+)+ *=[^=])"
)
_SHARED_STATE = {
    True: r"<<-",
    False: r"\brandom\.(?!default_rng|Generator|SeedSequence|PCG|Philox)",
}


def doubt_about(
    function: UserFunction, company: Iterable[UserFunction], grid: Collection[str] | None
) -> str:
    """Why not to trust its results, if there is a reason. A generator has no `grid`."""
    in_r, (file, code) = is_r(function.source), _code_of(function)
    doubts = _R_DOUBTS if in_r else _PYTHON_DOUBTS
    reasons = [reason for pattern, reason in doubts.items() if re.search(pattern, code)]
    if in_r and _defines_an_s3_method(code):
        reasons.append("defines an S3 method, which could be missed")
    if not in_r and _imports_own_files(file, code):
        reasons.append(_LOADS)
    if grid is not None and _gets_other_arguments(function, code, grid):
        reasons.append("got the level in another argument than it does now")
    for other in sorted(company, key=lambda each: each.name):
        if other.source != function.source and is_r(other.source) == in_r:
            other_file, theirs = _code_of(other)
            shares = all(re.search(_SHARED_STATE[in_r], each) for each in (code, theirs))
            leaks = re.search(_R_LEAKS if in_r else _PYTHON_LEAKS, theirs)
            if shares or leaks or not (theirs or other.given):
                reasons.append(f"shared its process with {other_file}, which could change it")
    return f"in the release that stored them, {file} {reasons[0]}" if reasons else ""


def doubt_about_messages(messages: Iterable[Sequence[Any]]) -> str:
    """R's lack of memory was known only in English. Its sizes are alike in most languages."""
    sizes = re.compile(r"\d ?([GMKT][bBo]|[ГМК]б)\b")
    if any(kind == "error" and sizes.search(text) for kind, text, *_ in messages):
        return "a lack of memory may have been stored as its failure"
    return ""


def _code_of(function: UserFunction) -> tuple[str, str]:
    """Without comments. Empty if the file is gone or edited."""
    try:
        file, code = function.read("")
    except (InputError, ValueError):
        return function.source, ""
    text = code.decode(errors="replace")
    return file, _TEXT_OR_COMMENT.sub(lambda found: found[0] * (found[0][0] != "#"), text)


def _defines_an_s3_method(code: str) -> bool:
    """A function whose name ends in a class that the file names, or in a common one."""
    named = re.findall(r"""["']([\w.]+)["']""", code)
    classes = {*named, "default", "frame", "numeric", "list", "matrix", "rma", "uni", "mv", "lm"}
    defined = re.findall(r"""([^\s`"';{]+)[`"']?\s*(?:<<?-|=)\s*(?:function|\\)""", code)
    return any(name.endswith(f".{each}") for name in defined for each in classes)


def _imports_own_files(file: str, code: str) -> bool:
    statements = re.findall(r"^\s*(?:from\s+(\S+)\s+import|import\s+(.+))", code, re.MULTILINE)
    names = [x.split()[0] for pair in statements for x in ",".join(pair).split(",") if x.strip()]
    folders = [
        Path(file).parent,
        Path(),
        *map(Path, os.environ.get("PYTHONPATH", "").split(os.pathsep)),
    ]
    tops = {name.partition(".")[0] for name in names} - {"lrrsim"}
    return "" in tops or any(
        (folder / f"{top}.py").exists() or (folder / top).is_dir()
        for folder in folders
        for top in tops
    )


def _gets_other_arguments(function: UserFunction, code: str, grid: Collection[str]) -> bool:
    in_r, name = is_r(function.source), re.escape(function.name)
    start = rf"(?<![\w.]){name}\W?\s*(?:<-|=)\s*(?:function|\\)\s*\(" if in_r else rf"def {name}\("
    if not (definitions := list(re.finditer(start, code))):
        return in_r or LEVEL in re.findall(
            r"(\w+) *(?::[^=,]*)?=", code
        )  # another function made it
    parameters = _parameters(code[definitions[-1].end() :])
    before = {each.name: LEVEL for each in parameters[1:2] if in_r}
    try:
        now = method_arguments(parameters, grid, in_r=in_r)
    except MisuseError:
        return True
    return now != before or DOTS in before


def _parameters(code: str) -> list[Parameter]:
    """`code` starts just within their parenthesis."""
    depth, texts = 0, [""]
    for letter in _TEXT_OR_COMMENT.sub("0", code):
        if (depth := depth + (letter in "([{") - (letter in ")]}")) < 0:
            break
        if letter == "," and depth == 0:
            texts.append("")
        else:
            texts[-1] += letter
    return [each for each in map(_parameter, texts) if each.name and each.name[0] not in "*/"]


def _parameter(text: str) -> Parameter:
    number = re.search(r"=\s*(\d+\.?\d*)L?\s*$", text)
    name = re.split("[=:]", text)[0].strip()
    return Parameter(name, "=" in text, float(number[1] if number else "nan"))
