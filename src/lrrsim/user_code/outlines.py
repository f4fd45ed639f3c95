"""Outlines of R and Python files: their top-level statements, without comments or layout."""

import ast
import functools
import hashlib
import shutil
import subprocess
import symtable
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

# Any other decorator or base class might register what it is given, to be called by dispatch.
_PLAIN_DECORATORS = {"per_replicate", "cache", "lru_cache", "njit", "jit", "dataclass"}
_PLAIN_BASES = {"object", "NamedTuple", "Exception", "ValueError"}


class Statement(NamedTuple):
    """A statement at the top level of a file."""

    only_defines: bool  # a function, a constant or an import, which does nothing until it is used
    defines: frozenset[str]
    uses: frozenset[str]  # global names; `::name` is a package's in R, and an attribute in Python
    text: str  # without comments, docstrings or layout
    strings: frozenset[str] = frozenset()
    is_a_constant: bool = False  # whose place matters, since another statement may change it

    @property
    def digest(self) -> str:
        """Return a digest of its text."""
        return hashlib.sha256(self.text.encode(errors="backslashreplace")).hexdigest()[:12]


@functools.lru_cache(maxsize=256)
def outline(path: str, code: bytes) -> tuple[Statement, ...] | None:
    """Return a file's statements, or None if it is not code that can be parsed here."""
    if path.lower().endswith(".r"):
        return _outline_r(code)
    if not path.endswith(".py"):
        return None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the user hears of those when the file is loaded
            return tuple(_outline_python(ast.parse(code)))
    except (SyntaxError, ValueError):
        return None


def _outline_r(code: bytes) -> tuple[Statement, ...] | None:
    rscript = shutil.which("Rscript")
    if not rscript:
        return None
    try:
        text = code.decode("utf-8-sig")
    except UnicodeError:
        text = code.decode("cp1252", errors="backslashreplace")
    script = Path(__file__).with_name("outline.R")
    command = [rscript, "--vanilla", "--default-packages=NULL", str(script)]
    done = subprocess.run(command, input=text.encode(), capture_output=True)
    if done.returncode != 0:
        return None
    statements = []
    for line in done.stdout.decode(errors="backslashreplace").split("\n")[:-1]:
        kind, defines, uses, text, *strings = line.split("\t")
        names = frozenset(defines.split()), frozenset(uses.split())
        is_a_constant = kind == "constant"
        statements.append(
            Statement(kind != "action", *names, text, frozenset(strings), is_a_constant)
        )
    return tuple(statements)


def _outline_python(module: ast.Module) -> Iterator[Statement]:
    for node in ast.walk(module):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef | ast.AsyncFunctionDef):
            node.body = [each for each in node.body if not _is_a_bare_text(each)] or [ast.Pass()]
    for statement in module.body:
        if isinstance(statement, ast.Import | ast.ImportFrom):
            yield from _each_import(statement)
        elif not (isinstance(statement, ast.Pass) or _runs_only_in_a_script(statement)):
            text, nodes = ast.unparse(statement), list(ast.walk(statement))
            table = symtable.symtable(text, "<outline>", "exec")
            defines = {each.get_name() for each in table.get_symbols() if each.is_local()}
            uses = {*_global_names(table), *_members_used(nodes)}
            constants = (node.value for node in nodes if isinstance(node, ast.Constant))
            strings = frozenset(each for each in constants if isinstance(each, str))
            names = frozenset(defines), frozenset(uses)
            is_a_constant = isinstance(statement, ast.Assign | ast.AnnAssign)
            yield Statement(_only_defines(statement), *names, text, strings, is_a_constant)


def _is_a_bare_text(statement: ast.stmt) -> bool:
    return isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)


def _each_import(statement: ast.Import | ast.ImportFrom) -> Iterator[Statement]:
    """Yield a statement for each name, so that one more in the same line is an addition."""
    for alias in statement.names:
        name = alias.asname or alias.name
        if isinstance(statement, ast.Import):
            text = ast.unparse(ast.Import([alias]))
        else:
            text = ast.unparse(ast.ImportFrom(statement.module, [alias], statement.level))
        defines = frozenset([name.partition(".")[0]])
        yield Statement(name != "*", defines, frozenset([f"::{alias.name}"]), text)


def _runs_only_in_a_script(statement: ast.stmt) -> bool:
    if not isinstance(statement, ast.If) or statement.orelse:
        return False
    return ast.unparse(statement.test) == "__name__ == '__main__'"


def _only_defines(statement: ast.stmt) -> bool:
    if isinstance(statement, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
        bases = statement.bases if isinstance(statement, ast.ClassDef) else []
        decorators = set(map(_last_name, statement.decorator_list))
        return decorators <= _PLAIN_DECORATORS and set(map(_last_name, bases)) <= _PLAIN_BASES
    if not isinstance(statement, ast.Assign | ast.AnnAssign):
        return False
    if isinstance(statement.value, ast.Lambda):
        targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
        return all(isinstance(target, ast.Name) for target in targets)
    acting = ast.Call | ast.Attribute | ast.Subscript
    return not any(isinstance(node, acting) for node in ast.walk(statement))


def _last_name(node: ast.expr) -> str:
    """Return `njit` for `numba.njit(cache=True)`."""
    return ast.unparse(node).partition("(")[0].rpartition(".")[2]


def _members_used(nodes: list[ast.AST]) -> Iterator[str]:
    for node in nodes:
        if isinstance(node, ast.Attribute):
            yield f"::{node.attr}"
        elif isinstance(node, ast.ImportFrom):
            yield from (f"::{alias.name}" for alias in node.names)


def _global_names(table: symtable.SymbolTable) -> Iterator[str]:
    yield from (symbol.get_name() for symbol in table.get_symbols() if symbol.is_global())
    for child in table.get_children():
        yield from _global_names(child)
