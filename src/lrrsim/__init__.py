"""lrrsim runs simulation studies of meta-analysis, and analyses tables of log response ratios.

The names in `__all__` are the whole public Python interface. The subpackages may change in any
release.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .notebook.functions import estimates, simulate
    from .tables.analysis import Analysis, analyze
    from .user_code.inputs import Replicates, per_replicate
    from .views.figures.plotting import plot
    from .views.tables.tabulating import tabulate

__version__ = "0.5.0"
__all__ = [
    "Analysis",
    "Replicates",
    "analyze",
    "estimates",
    "per_replicate",
    "plot",
    "simulate",
    "tabulate",
]
_MODULES = {
    "Analysis": ".tables.analysis",
    "Replicates": ".user_code.inputs",
    "analyze": ".tables.analysis",
    "estimates": ".notebook.functions",
    "per_replicate": ".user_code.inputs",
    "plot": ".views.figures.plotting",
    "simulate": ".notebook.functions",
    "tabulate": ".views.tables.tabulating",
}


def __getattr__(name: str) -> Any:
    # Importing pandas and numba with the package would slow every job's start, and every dry run.
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_MODULES[name], __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
