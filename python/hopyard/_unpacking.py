"""A worker's side of `_bundle`: makes a script's plugins anew, and gives the user's modules the script's values."""

from __future__ import annotations

import builtins
import functools
import importlib.util
import linecache
import os
import pickle
import sys
from pathlib import Path
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

from ._errors import InputError
from ._plugins import Plugin
from ._uses import Modules, Uses, Variable, names_set_by_user

# The end of the name of a bundle's file.
BUNDLE = ".hopyard-bundle"

# Beside the plugins in a saved directory.
MANIFEST = "hopyard-rerun.json"
PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"

# For a bundle in a saved directory: the script's directory, and that of the copies.
moved: tuple[str, str] | None = None
# Those that were made here, and whether the script has each in `sys.modules`.
copied_modules: dict[ModuleType, bool] = {}


class Bundle(NamedTuple):
    search_path: list[str]
    descriptions: list[dict[str, Any]]
    dependencies: dict[str, str]
    """Those of the plugin files that come with it."""
    sources: dict[str, list[str]]
    """For tracebacks."""
    pickled: bytes
    """Its `Contents`."""
    checks: dict[tuple[str, str], tuple[str, str, dict[tuple[str, str, str], str]]]
    """For a plugin that a coordinator is to run: its module and file, and the digests of the variables that it uses."""
    python: str
    """No other version can read its functions."""


def is_saved(plugin: Path) -> bool:
    """Whether it is a copy in a saved directory."""
    return os.path.isfile(plugin.parent / MANIFEST)


class Contents(NamedTuple):
    plugins: list[Plugin]
    values: list[tuple[Variable, Any, str]]
    """Each with its digest."""
    uncopied: dict[Variable, str]
    """The digests of values that cannot be pickled, which importing must give."""
    imported: list[tuple[Any, list[str], tuple[type, ...]]]
    """Modules and classes from the user's files, each with the names and the bases that it has in the script."""


def unpack(bundle: Bundle) -> Contents:
    contents: Contents = pickle.loads(bundle.pickled)
    for owner, names, bases in contents.imported:
        if isinstance(owner, type) and owner.__bases__ != bases:
            raise InputError(
                f"`{owner.__module__}.{owner.__qualname__}` has other bases in its file; reload it"
            )
        for name in names_set_by_user(owner).difference(names):
            delattr(owner, name)
    unset = dict(contents.uncopied)
    for variable, value, digest in contents.values:
        try:
            if isinstance(variable.owner, ModuleType):
                vars(variable.owner)[variable.name] = value
            else:
                setattr(variable.owner, variable.name, value)
        except (AttributeError, TypeError):
            unset[variable] = digest
    listed = {it.__name__: it for it, is_listed in copied_modules.items() if is_listed}
    if changed := first_changed(unset, Modules(listed)):
        raise InputError(
            f"`{changed}` is not what importing its file gives, and cannot be copied to another process"
        )
    sys.modules.update(listed)
    linecache.cache.update((file, (0, None, lines, file)) for file, lines in bundle.sources.items())
    return contents


def first_changed(digests: dict[Variable, str], modules: Modules) -> Variable | None:
    def digest(variable: Variable) -> str | None:
        return Uses(modules).digest(variable.value) if variable.name in vars(variable.owner) else None

    return next((it for it, wanted in digests.items() if digest(it) != wanted), None)


def import_module(name: str, file: str | None) -> ModuleType:
    """A module of the user's comes from the script's own `file`, wherever an import would look."""
    if file and not moved and "." not in name and name not in sys.modules:
        spec = importlib.util.spec_from_file_location(name, file)
        if spec and spec.loader:
            sys.modules[name] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(sys.modules[name])
    return importlib.import_module(name)


def attribute(module: ModuleType, name: str) -> Any:
    return functools.reduce(getattr, filter(None, name.split(".")), module)


def new_module(fields: dict[str, Any], path: list[str], is_listed: bool) -> ModuleType:
    module = ModuleType(fields["__name__"])
    if moved and (file := os.path.abspath(fields.get("__file__") or os.sep)).startswith(moved[0] + os.sep):
        fields = fields | {"__file__": moved[1] + file.removeprefix(moved[0])}
    vars(module).update(fields, __builtins__=builtins, **({"__path__": path} if path else {}))
    copied_modules[module] = is_listed
    return module


def new_function(code: CodeType, home: ModuleType, cells: tuple[CellType, ...] | None) -> FunctionType:
    return FunctionType(code, vars(home), closure=cells)


def same(value: Any) -> Any:
    return value
