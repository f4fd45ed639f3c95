"""Simulation studies, and analyses, of meta-analysis of the log response ratio.

`analyze` is the whole public Python interface. The subpackages may change in any release.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .tables.analysis import analyze

__version__ = "0.2.0"
__all__ = ["analyze"]


def __getattr__(name: str) -> Any:
    # Importing pandas and numba here would slow every job's start, and every dry run.
    if name == "analyze":
        from .tables.analysis import analyze

        return analyze
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
