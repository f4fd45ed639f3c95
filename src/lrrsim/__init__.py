"""Simulation studies, and analyses, of meta-analysis of the log response ratio.

`analyze` and `simulate` are the whole public Python interface.
The subpackages may change in any release.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .campaign.in_process import simulate
    from .tables.analysis import analyze

__version__ = "0.2.0"
__all__ = ["analyze", "simulate"]


def __getattr__(name: str) -> Any:
    # Importing pandas and numba here would slow every job's start, and every dry run.
    if module := {"analyze": ".tables.analysis", "simulate": ".campaign.in_process"}.get(name):
        return getattr(importlib.import_module(module, __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
