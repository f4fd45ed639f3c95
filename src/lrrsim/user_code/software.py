"""The versions of the interpreter and of the packages that a user's function has loaded."""

import contextlib
import functools
import importlib.machinery
import os
import platform
import re
from collections.abc import Collection, Iterable
from pathlib import Path

from .digests import digest_of, digest_of_text

# A package that was installed from someone's own folder may change while its version does not. So
# a digest of its code follows its version, after this mark.
_MARK_OF_A_BUILD = " build "


def versions_of(paths: Iterable[str], software: str) -> dict[str, str]:
    """Return versions by name, from the `packages` and the `software` that a function reported."""
    versions = {}
    for path in sorted(paths):
        if path == "Rscript":
            versions["R"] = software.partition(",")[0].removeprefix("R ")
        elif path == "python":
            versions["Python"] = platform.python_version()
        elif os.path.basename(path) == "DESCRIPTION":
            versions[Path(path).parent.name] = _version_in_r(Path(path).parent)
        elif os.path.isfile(path):
            module = Path(path).parent if Path(path).stem == "__init__" else Path(path)
            versions[module.name.partition(".")[0]] = _version_in_python(module)
    return versions


def installed_versions(name: str, paths: Collection[str]) -> list[str]:
    """Return the versions of a package in the libraries among those paths, without loading it."""
    libraries = [path for path in paths if os.path.isdir(path)]
    if "Rscript" in paths:
        found = [os.path.join(library, name, "DESCRIPTION") for library in libraries]
    else:
        specs = (importlib.machinery.PathFinder.find_spec(name, [each]) for each in libraries)
        found = [spec.origin for spec in specs if spec and spec.origin]
    return [versions_of([path], "")[name] for path in found if os.path.isfile(path)]


def is_the_same_version(stored: str, today: str) -> bool:
    """Return whether two versions agree. A stored one may say nothing of the build."""
    return stored in (today, today.partition(_MARK_OF_A_BUILD)[0])


def _version_in_r(folder: Path) -> str:
    with contextlib.suppress(OSError):
        text = (folder / "DESCRIPTION").read_text(errors="replace")
        fields = dict(re.findall(r"^(\w+):\s*(\S+)", text, re.MULTILINE))
        version = fields.get("Version", "").replace("-", ".")
        if "Repository" in fields:
            return version
        return version + _build_of([*folder.glob("R/*.rdb"), *folder.glob("libs/*.so")])
    return ""


def _version_in_python(module: Path) -> str:
    about = _distribution_of(module)
    version = about.stem.rpartition("-")[2] if about else "unknown"
    if about and not (about / "direct_url.json").exists():
        return version
    # conda leaves that file in its own packages too.
    if about and (about / "INSTALLER").exists() and "conda" in (about / "INSTALLER").read_text():
        return version
    files = [*module.rglob("*.py"), *module.rglob("*.so")] if module.is_dir() else [module]
    return version + _build_of(files)


def _build_of(files: Iterable[Path]) -> str:
    return _MARK_OF_A_BUILD + digest_of_text(" ".join(digest_of(str(x)) for x in sorted(files)))


def _distribution_of(module: Path) -> Path | None:
    """Return the folder of metadata that lists a module among its files."""
    name = module.name.partition(".")[0].lower()
    # Asking importlib.metadata would read the list of every installed package, in every rank.
    likeliest_first = sorted(
        module.parent.glob("*.dist-info"), key=lambda about: name not in about.name.lower()
    )
    for about in likeliest_first:
        is_its_namesake = about.name.lower().startswith(f"{name}-")
        if is_its_namesake or module.name in _top_level_names(about):
            return about
    return None


@functools.cache
def _top_level_names(about: Path) -> set[str]:
    with contextlib.suppress(OSError):
        listing = (about / "RECORD").read_text(errors="replace")
        return set(re.findall(r"^[^/,\n]+", listing, re.MULTILINE))
    return set()
