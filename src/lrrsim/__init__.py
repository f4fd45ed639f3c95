"""Simulation studies, and analyses, of meta-analysis of the log response ratio.

`analyze`, `simulate`, `estimates` and `per_replicate` are the whole public Python interface.
The subpackages may change in any release.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .campaign.in_process import estimates, simulate
    from .tables.analysis import analyze
    from .user_code.studies import per_replicate

__version__ = "0.3.0"
__all__ = ["analyze", "estimates", "per_replicate", "simulate"]
_HOMES = {
    "analyze": ".tables.analysis",
    "estimates": ".campaign.in_process",
    "per_replicate": ".user_code.studies",
    "simulate": ".campaign.in_process",
}


def __getattr__(name: str) -> Any:
    # Importing pandas and numba here would slow every job's start, and every dry run.
    if module := _HOMES.get(name):
        return getattr(importlib.import_module(module, __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
