"""Text for a results folder, which people publish, without what tells of the author's machine."""

import functools
import os
import re
import socket
from pathlib import Path

_ELSEWHERE = "…"
_HOST = "<host>"
_QUOTES = {"'": "'", '"': '"', "`": "`", "‘": "’", "“": "”"}
_IN_A_NAME = r"""[^\s/'"`‘’“”<>|()\[\]{},;:]"""
_URL = r"\b(?!file:)[a-z][a-z0-9+.-]*://[^\s'\"]*"
# A path follows one of these, and a division follows a word, a number or a closing bracket.
_BEFORE_A_PATH = r"""(?:(?<![^\s'"`‘“<>|(\[{,;:=@])|(?<=-[IL]))"""
_START = r"(?:file://)?(?:~[\w.-]*|(?:\./)?\.\.)?/"


def without_private_paths(text: str) -> str:
    """Return the text without this host's name, or the name of any folder outside the study.

    A path within the working folder becomes relative, and any other becomes `…/` and its last name.
    """
    if "/" in text:
        study = _names_of_the_working_folder()
        pattern = _pattern_of_paths((*study, os.path.expanduser("~"), *_folder_at_the_start(text)))
        text = pattern.sub(lambda found: found["url"] or _shortened(found[0], study), text)
    return _without_the_host(text)


def _names_of_the_working_folder() -> tuple[str, ...]:
    """Return its true path, and the one through any link by which the shell reached it."""
    true, by_the_shell = os.getcwd(), os.environ.get("PWD", "")
    is_the_same = os.path.isabs(by_the_shell) and os.path.realpath(by_the_shell) == true
    return (true, by_the_shell) if is_the_same else (true,)


def _folder_at_the_start(text: str) -> list[str]:
    """Return the folder with which the text starts, if it exists and has a space in its path."""
    start = text
    while " " in start and re.match(_START, start):
        if os.path.isdir(os.path.expanduser(start)):
            return [start]
        start, _, _ = start.rpartition("/")
    return []


@functools.lru_cache(maxsize=16)
def _pattern_of_paths(folders: tuple[str, ...]) -> re.Pattern[str]:
    """Match a URL or a path. Only quotes, or a folder that we know, let a path have spaces."""
    above = {str(x) for each in folders for x in (Path(each), *Path(each).parents)}
    above = {folder for folder in above if folder.strip("./~")}
    known = "|".join(map(re.escape, sorted(above, key=len, reverse=True))) or "(?!)"
    name = rf"{_IN_A_NAME}*(?!\.){_IN_A_NAME}|\.\.(?!\.)"  # a full stop ends the sentence
    rest = rf"(?:/+(?:{_IN_A_NAME}+(?=/)|{name}))*"
    quoted = (rf"(?<={a}){_START}[^\s/{b}][^\n{b}]*(?={b})" for a, b in _QUOTES.items())
    bare = (
        rf"(?:file://)?(?:{known})(?![\w-]|\.\w){rest}|{_START}(?:{_IN_A_NAME}+(?=/)|{name}){rest}"
    )
    return re.compile(rf"(?P<url>{_URL})|{'|'.join(quoted)}|{_BEFORE_A_PATH}(?:{bare})")


def _shortened(typed: str, study: tuple[str, ...]) -> str:
    expanded = os.path.expanduser(typed.removeprefix("file://"))
    if expanded.startswith("~") and not expanded.startswith("~/"):
        return typed  # R's formula ~study/effect, since there is no such user
    path = Path(os.path.normpath(os.path.join(study[0], expanded)))
    for folder in study:
        if folder != "/" and path.is_relative_to(folder):
            return str(path.relative_to(folder))
    if any(Path(folder).is_relative_to(path) for folder in (*study, os.path.expanduser("~"))):
        return _ELSEWHERE  # its last name is itself private
    if typed == f"/{path.name}":
        return typed  # this names no folder, and may be part of "x /n"
    return f"{_ELSEWHERE}/{path.name}"


def _without_the_host(text: str) -> str:
    host = socket.gethostname()
    short = host.partition(".")[0]
    if short == "localhost" or short not in text or not short:
        return text
    # A script may be named like the machine.
    names = rf"{re.escape(host)}|{re.escape(short)}"
    return re.sub(rf"(?<![\w-])(?:{names})(?![\w-]|\.(?:R|r|py)\b)", _HOST, text)
