"""This module writes what `lrrsim init` puts into a working folder."""

from itertools import chain
from pathlib import Path

from ..errors import InputError
from ..files import write_atomically

# The rules stay in the package, so that they are upgraded together with the code that they call.
_SNAKEFILE = """\
# Runs lrrsim's campaign with the settings in config/config.yaml.
# You may add rules of your own below.

from lrrsim.pipeline.scaffold import packaged_snakefile


include: packaged_snakefile()


rule campaign:
    input:
        rules.all.input,
    default_target: True
    message:
        "Finish"
"""


def _workflow_root() -> Path:
    """Return the folder with the Snakefile: the clone's, or the copy within an installed wheel."""
    package = Path(__file__).parents[1]
    checkout = package.parents[1]
    is_checkout = package.parent.name == "src" and (checkout / "Snakefile").exists()
    return checkout if is_checkout else package / "shipped"


def packaged_snakefile() -> str:
    """Return the path of our Snakefile. Users' Snakefiles import this, so it must stay here."""
    return str(_workflow_root() / "workflow" / "Snakefile")


def create_working_folder(folder: Path, template: str | None = None) -> list[Path]:
    """Write the files that `folder` lacks, and return those that it already had, untouched.

    It gets the study of a template, or else the paper's campaign and all the examples.
    """
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder.")
    root = _workflow_root()
    files = {Path("Snakefile"): _SNAKEFILE.encode()} | _read_files(root, "profiles/slurm/*")
    if template:
        files |= _read_files(root / "templates" / template, "*", "config/*")
    else:
        files |= _read_files(root, "config/*", "examples/*")

    kept = [name for name in files if (folder / name).exists()]
    for name in files.keys() - kept:
        write_atomically(folder / name, files[name])
    link = folder / "slurm"  # `--profile slurm` does not look in profiles/
    if not (link.is_symlink() or link.exists()):
        link.symlink_to(Path("profiles", "slurm"))
    return kept


def _read_files(root: Path, *patterns: str) -> dict[Path, bytes]:
    """Return the content of each file that matches a pattern, by its path within `root`."""
    paths = sorted(chain(*map(root.glob, patterns)))
    return {path.relative_to(root): path.read_bytes() for path in paths if path.is_file()}
