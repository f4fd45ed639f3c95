"""Format 3 had patterns such as R/*.R among the dependencies, for folders that code had listed.

The digest of one covers the names that matched it.
"""

import glob
import hashlib
import os
from collections.abc import Mapping


def without_listings(digests: Mapping[str, str]) -> dict[str, str]:
    """Return the digests of the dependencies that are plain files."""
    return {path: digest for path, digest in digests.items() if not _is_a_listing(path)}


def changed_listings(digests: Mapping[str, str]) -> list[str]:
    """Return the patterns that match other names today."""
    return [path for path in filter(_is_a_listing, digests) if _digest_of(path) != digests[path]]


def _is_a_listing(path: str) -> bool:
    return os.path.basename(path).startswith("*.")


def _digest_of(pattern: str) -> str:
    folder, name = os.path.split(pattern)
    names = sorted(glob.glob(name, root_dir=folder or None))
    return hashlib.sha256(repr(names).encode()).hexdigest()[:12]
