"""Tells the user's own modules and files from those of libraries, and from this package."""

from __future__ import annotations

import functools
import os
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType

# Where Python keeps itself and this package, and where the system keeps what is no data of the user's.
FOREIGN = [
    os.path.dirname(os.__file__),
    os.path.dirname(__file__),
    "/dev/fd",
    "/proc",
    "/sys",
    "/etc",
    "/usr/share",
]
FOREIGN_PREFIXES = tuple({os.path.join(it, "") for path in FOREIGN for it in (path, os.path.realpath(path))})
INSTALLED = {"site-packages", "dist-packages"}


def python_command() -> list[str]:
    """Starts this copy of the package. With `-m`, a user's `random.py` in the working directory would be imported."""
    home = os.path.dirname(os.path.dirname(__file__))
    code = f"import sys; sys.path[:] = [*filter(None, sys.path), {home!r}]; from hopyard.__main__ import main; main()"
    return [sys.executable, "-c", code]


@functools.lru_cache(maxsize=4096)
def is_own_path(path: str) -> bool:
    return not path.startswith(FOREIGN_PREFIXES) and INSTALLED.isdisjoint(path.split(os.sep))


def is_own(module: ModuleType) -> bool:
    """Whether it is neither built in nor installed. An editable install is the user's own."""
    scope = vars(module)
    if scope.get("__name__") == "__main__":
        return True
    if isinstance(file := scope.get("__file__"), str):
        return is_own_path(file)
    spec = scope.get("__spec__")
    return any(map(is_own_path, getattr(spec, "submodule_search_locations", None) or ()))


def find_source(name: str, search_path: Sequence[str]) -> str | None:
    """The file that `import name` would run. Nothing is imported."""
    spec: ModuleSpec | None = None
    parts = name.split(".")
    for depth in range(len(parts)):
        within = spec.submodule_search_locations if spec else None
        if depth and not within:
            return None
        whole = ".".join(parts[: depth + 1])
        found = (
            it.find_spec(whole, within or (search_path if it is PathFinder else None)) for it in sys.meta_path
        )
        try:
            spec = next(filter(None, found), None)
        except (AttributeError, ImportError, KeyError):
            return None
    return spec.origin if spec and spec.has_location else None
