"""This module tells whether an edit to R or Python code is only comments, layout or additions.

Such an edit is called cosmetic. That is no proof that results stay the same, only a reason to check
a few of them before computing all of them again.
"""

import ast
import functools
import shutil
import subprocess
import symtable
import warnings
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple


class Statement(NamedTuple):
    """This is a statement at the top level of a file."""

    kind: str  # function, variable, import (in Python), package (in R), or other
    defines: frozenset[str]
    uses: frozenset[str]  # global names
    text: str  # without comments, docstrings or layout


def is_cosmetic(path: str, old: bytes, new: bytes, names_in_use: Collection[str] = ()) -> bool:
    """Return whether the new code has all the old statements, and adds only what they do not use.

    `names_in_use` are those of other files that are loaded beside this one.
    """
    before, after = outline(path, old), outline(path, new)
    if before is None or after is None or Counter(before) - Counter(after):
        return False
    later_statements = iter(after)
    if not all(statement in later_statements for statement in _whose_order_matters(before)):
        return False
    taken = names_of(before) | set(names_in_use)
    for added in Counter(after) - Counter(before):
        is_a_repeated_import = added.kind == "import" and added in before
        if added.kind == "other" or (added.defines & taken and not is_a_repeated_import):
            return False
    return True


def names_of(statements: Sequence[Statement]) -> set[str]:
    """Return the global names that some statements define or use."""
    return {name for statement in statements for name in statement.defines | statement.uses}


def _whose_order_matters(statements: Sequence[Statement]) -> Iterator[Statement]:
    definitions = Counter(name for statement in set(statements) for name in statement.defines)
    for statement in statements:
        is_the_only_one = all(definitions[name] == 1 for name in statement.defines)
        if not (statement.kind in ("function", "import") and is_the_only_one):
            yield statement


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
        kind, defines, uses, text = line.split("\t")
        statements.append(
            Statement(kind, frozenset(defines.split()), frozenset(uses.split()), text)
        )
    return tuple(statements)


def _outline_python(module: ast.Module) -> Iterator[Statement]:
    for node in ast.walk(module):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef | ast.AsyncFunctionDef):
            node.body = [each for each in node.body if not _is_a_bare_text(each)] or [ast.Pass()]
    for statement in module.body:
        if isinstance(statement, ast.Import | ast.ImportFrom):
            yield from _each_import(statement)
        elif not isinstance(statement, ast.Pass):
            text = ast.unparse(statement)
            table = symtable.symtable(text, "<outline>", "exec")
            defines = {each.get_name() for each in table.get_symbols() if each.is_local()}
            kind = _kind_of(statement)
            if kind == "main":  # it is never run
                continue
            yield Statement(kind, frozenset(defines), frozenset(_global_names(table)), text)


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
        yield Statement("other" if name == "*" else "import", frozenset([name]), frozenset(), text)


def _kind_of(statement: ast.stmt) -> str:
    if isinstance(statement, ast.FunctionDef | ast.AsyncFunctionDef):
        return "function"
    if isinstance(statement, ast.ClassDef):
        return "variable"
    if isinstance(statement, ast.Assign | ast.AnnAssign):
        targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
        parts = (part for target in targets for part in ast.walk(target))
        changes_an_object = any(isinstance(part, ast.Attribute | ast.Subscript) for part in parts)
        return "other" if changes_an_object else "variable"
    if isinstance(statement, ast.If) and not statement.orelse:
        return "main" if ast.unparse(statement.test) == "__name__ == '__main__'" else "other"
    return "other"


def _global_names(table: symtable.SymbolTable) -> Iterator[str]:
    yield from (symbol.get_name() for symbol in table.get_symbols() if symbol.is_global())
    for child in table.get_children():
        yield from _global_names(child)
