"""This module judges whether results from before format 3 are what a function gives today.

All functions then shared one R and one Python, R's second argument always got the level, and only
a function's own file was fingerprinted. This reads the code and runs none, so it needs no R. A
needless doubt costs time, and a missed one a wrong number, so it errs towards doubt.
"""

import os
import re
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

from ...errors import InputError
from ...simulation.messages import Message
from ...user_code.arguments import DOTS, LEVEL, Parameter, argument_sources
from ...user_code.references import Role, UserFunction
from ...user_code.returns import UserCodeError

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
# These could affect the functions of another file in the same process.
_R_LEAKS = (
    _R_LOADS + r"|\b(options|attach|assign|setwd|Sys\.set\w+|registerS3method|setMethod)\s*\("
    r"|\b(library|require)\s*\((?!\W*(metafor|metadat|clubSandwich|stats|utils|boot|parallel)\W)"
)
_PYTHON_LEAKS = (
    r"chdir|environ|seterr|simplefilter|filterwarnings|set_option|(?m:^\w+(\.\w+)+ *=[^=])"
)
_R_SHARED_STATE = r"<<-"
_PYTHON_SHARED_STATE = r"\brandom\.(?!default_rng|Generator|SeedSequence|PCG|Philox)"
# R's lack of memory was recognised only in English. Its sizes look alike in most languages.
_MEMORY_SIZE = re.compile(r"\d ?([GMKT][bBo]|[ГМК]б)\b")


def reason_to_doubt(
    functions: Iterable[UserFunction],
    neighbours: Collection[UserFunction],
    grid_keys: Collection[str],
    messages: Iterable[Message],
) -> str:
    """Return why the results of those functions cannot be trusted, or "" if they can.

    `neighbours` may have shared their process, and `messages` were stored with the results.
    """
    if any(each.kind == "error" and _MEMORY_SIZE.search(each.text) for each in messages):
        return "a lack of memory may have been stored as its failure"
    for function in functions:
        file, code = _read_without_comments(function)
        for doubt in _doubts(function, file, code, neighbours, grid_keys):
            return f"in the release that stored them, {file} {doubt}"
    return ""


def _doubts(
    function: UserFunction,
    file: str,
    code: str,
    neighbours: Iterable[UserFunction],
    grid_keys: Collection[str],
) -> Iterator[str]:
    """Yield each thing in the function's code that the earlier release could have got wrong."""
    doubts_by_pattern = _R_DOUBTS if function.is_r else _PYTHON_DOUBTS
    for pattern, doubt in doubts_by_pattern.items():
        if re.search(pattern, code):
            yield doubt
    if function.is_r and _defines_an_s3_method(code):
        yield "defines an S3 method, which could be missed"
    if not function.is_r and _imports_own_files(file, code):
        yield _LOADS
    if function.role is Role.METHOD and _got_other_arguments(function, code, grid_keys):
        yield "got the level in another argument than it does now"
    for other in sorted(neighbours, key=lambda each: each.name):
        if other.source != function.source and other.is_r == function.is_r:
            other_file, other_code = _read_without_comments(other)
            is_unreadable = not (other_code or other.function_object)
            if is_unreadable or _could_affect(other_code, code, is_r=function.is_r):
                yield f"shared its process with {other_file}, which could change it"


def _could_affect(other_code: str, code: str, *, is_r: bool) -> bool:
    shared_state = _R_SHARED_STATE if is_r else _PYTHON_SHARED_STATE
    if re.search(shared_state, code) and re.search(shared_state, other_code):
        return True
    return bool(re.search(_R_LEAKS if is_r else _PYTHON_LEAKS, other_code))


def _read_without_comments(function: UserFunction) -> tuple[str, str]:
    """Return a function's file and its code, which is empty if the file is gone or edited."""
    try:
        file, content = function.read()
    except (InputError, ValueError):
        return function.source, ""

    def drop_if_comment(found: re.Match[str]) -> str:
        return "" if found[0].startswith("#") else found[0]

    return file, _TEXT_OR_COMMENT.sub(drop_if_comment, content.decode(errors="replace"))


def _defines_an_s3_method(code: str) -> bool:
    """Return whether a function's name ends in a class that the file names, or in a common one."""
    named = re.findall(r"""["']([\w.]+)["']""", code)
    classes = {*named, "default", "frame", "numeric", "list", "matrix", "rma", "uni", "mv", "lm"}
    defined = re.findall(r"""([^\s`"';{]+)[`"']?\s*(?:<<?-|=)\s*(?:function|\\)""", code)
    return any(name.endswith(f".{each}") for name in defined for each in classes)


def _imports_own_files(file: str, code: str) -> bool:
    """Return whether Python code imports a module that is not installed."""
    packages = set()
    pattern = r"^\s*(?:from\s+(\S+)\s+import|import\s+(.+))"
    for from_module, imported in re.findall(pattern, code, re.MULTILINE):
        for clause in (from_module or imported).split(","):
            if clause.strip():
                module, *_alias = clause.split()
                packages.add(module.split(".")[0])
    packages.discard("lrrsim")
    if "" in packages:  # a relative import
        return True
    python_path = os.environ.get("PYTHONPATH", "").split(os.pathsep)
    folders = [Path(file).parent, Path(), *map(Path, python_path)]
    return any(
        (folder / f"{package}.py").exists() or (folder / package).is_dir()
        for folder in folders
        for package in packages
    )


def _got_other_arguments(function: UserFunction, code: str, grid_keys: Collection[str]) -> bool:
    """Return whether a method's arguments were filled otherwise than they are today."""
    name = re.escape(function.name)
    if function.is_r:
        opening = rf"(?<![\w.]){name}\W?\s*(?:<-|=)\s*(?:function|\\)\s*\("
    else:
        opening = rf"def {name}\("
    definitions = list(re.finditer(opening, code))
    if not definitions:  # another function made it, so its parameters are unknown
        return function.is_r or LEVEL in re.findall(r"(\w+) *(?::[^=,]*)?=", code)

    parameters = _parse_parameters(code[definitions[-1].end() :])
    then = {}
    if function.is_r and len(parameters) > 1:
        then[parameters[1].name] = LEVEL
    try:
        now = argument_sources(parameters, grid_keys, is_r=function.is_r)
    except UserCodeError:
        return True
    return now != then or DOTS in then


def _parse_parameters(code: str) -> list[Parameter]:
    """Return the parameters at the start of `code`, which begins just within their parenthesis."""
    depth = 0
    texts = [""]
    for letter in _TEXT_OR_COMMENT.sub("0", code):
        if letter in "([{":
            depth += 1
        elif letter in ")]}":
            depth -= 1
        if depth < 0:
            break
        if letter == "," and depth == 0:
            texts.append("")
        else:
            texts[-1] += letter
    parameters = map(_parse_parameter, texts)
    return [each for each in parameters if each.name and not each.name.startswith(("*", "/"))]


def _parse_parameter(text: str) -> Parameter:
    number = re.search(r"=\s*(\d+\.?\d*)L?\s*$", text)
    name = re.split("[=:]", text)[0].strip()
    return Parameter(name, "=" in text, float(number[1] if number else "nan"))
