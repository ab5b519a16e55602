"""Passes the plugins that a script or a notebook has defined to the command, on this machine only.

With them go the variables that they can reach in the user's own modules, as the script sees them.
"""

from __future__ import annotations

import hashlib
import linecache
import os
import pickle
import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from . import _version
from ._errors import InputError
from ._plugins import Plugin, file_hash, plugins
from ._unpacking import BUNDLE, PYTHON, Bundle, Contents
from ._uses import Modules, Uses, Variable


def write(
    directory: Path, files: list[str], experiment: str | None, *, is_for_coordinator: bool
) -> list[str]:
    """Saves a bundle in `directory`, and returns the flag that loads it.

    `files` are the plugin files to load after it. A plugin that the text of the `experiment` lacks is only described.
    """
    text = experiment and _squeeze(experiment)
    named = [it for it in plugins.values() if text is None or _squeeze(it.name) in text]
    descriptions = {it: it.describe(it.file_hash) for it in plugins.values()}
    bundle = Bundle(sys.path, list(descriptions.values()), {}, {}, b"", {}, PYTHON)
    if is_for_coordinator:
        _add_checks(bundle, {it: descriptions[it] for it in named})
    elif named or files:
        bundle = bundle._replace(pickled=_pack(bundle, {it: descriptions[it] for it in named}, files))
    if not descriptions and not bundle.dependencies:
        return []
    path = directory / f"plugins{BUNDLE}"
    path.write_bytes(pickle.dumps(bundle))
    return [f"--plugin={path}"]


def _squeeze(text: str) -> str:
    """As the command compares names."""
    return re.sub(r"[-_\s\0]", "", text).lower()


def _add_checks(bundle: Bundle, descriptions: dict[Plugin, dict[str, Any]]) -> None:
    """A coordinator has its own copy of a plugin, which must be from the same file, and has none of the script's values."""
    for plugin, description in descriptions.items():
        module = sys.modules.get(plugin.module)
        file = getattr(module, "__file__", None)
        if not plugin.file_hash:
            description["error"] = (
                f"`{plugin.name}` is in no file; a coordinator runs only the files that its config lists as `plugins`"
            )
        elif file and plugin.is_at_top and file_hash({"__file__": file}) == plugin.file_hash:
            uses = Uses(Modules([plugin.module]))
            uses.digest(plugin.function)
            digests = {
                (it.module, getattr(it.owner, "__qualname__", ""), it.name): digest
                for it, digest in uses.variables().items()
                if it.module in sys.modules and not it.is_submodule
            }
            bundle.checks[plugin.kind, plugin.name] = plugin.module, file, digests


def _pack(bundle: Bundle, descriptions: dict[Plugin, dict[str, Any]], files: list[str]) -> bytes:
    modules = Modules([it.module for it in descriptions])
    # `None` stands for the files.
    used: dict[Plugin | None, Uses] = {}
    for plugin, description in descriptions.items():
        try:
            uses = Uses(modules)
            digest, variables = uses.digest(plugin.function), uses.variables()
            description |= plugin.describe(_version.sha256(plugin))
            description["dependencies"] = _dependencies(plugin.title, digest, variables)
            bundle.sources.update((file, linecache.getlines(file)) for file in uses.files)
            used[plugin] = uses
        except Exception as cause:
            description["error"] = (
                f"`{plugin.name}` uses something that cannot be copied to another process: {cause}"
            )
    if files:
        uses, search_path = Uses(modules), sys.path[:]
        # A worker lets each import its neighbours.
        sys.path[:0] = [os.path.dirname(os.path.realpath(file)) for file in files]
        try:
            for file in files:
                uses.add_file(file)
            if variables := uses.variables():
                used[None] = uses
                bundle.dependencies.update(_dependencies("plugin files", "", variables))
        finally:
            sys.path[:] = search_path
    return _pickle(used, modules, descriptions) if used else b""


def _dependencies(user: str, digest: str, variables: dict[Variable, str]) -> dict[str, str]:
    """A digest for each module, so that a refusal can name the one that has changed."""
    by_module: dict[str, list[str]] = {}
    for variable, value in variables.items():
        if not variable.is_submodule:
            by_module.setdefault(variable.module, []).append(f"{variable}={value}")
    found = {f"values in `{name}` for the {user}": _sha256(values) for name, values in by_module.items()}
    return found | {user: _sha256([digest, *by_module])}


def _sha256(lines: Iterable[str]) -> str:
    return hashlib.sha256("\n".join(sorted(lines)).encode()).hexdigest()


def _pickle(
    used: dict[Plugin | None, Uses],
    modules: Modules,
    descriptions: dict[Plugin, dict[str, Any]],
) -> bytes:
    """All go into one pickle, so that what is one object in the script is one in a worker."""
    from ._copying import Pickler

    def contents(faults: dict[Variable, str | None]) -> Contents:
        digests = {it: digest for uses in used.values() for it, digest in uses.variables().items()}
        values = [(it, it.value, digest) for it, digest in digests.items() if not faults.get(it)]
        uncopied = {it: digest for it, digest in digests.items() if faults.get(it)}
        owners = dict.fromkeys(it for uses in used.values() for it in uses.imported())
        imported = [(it, list(vars(it)), it.__bases__ if isinstance(it, type) else ()) for it in owners]
        return Contents(list(filter(None, used)), values, uncopied, imported)

    def fault(name: object, value: Any) -> str | None:
        try:
            Pickler(modules).dumps(value)
        except Exception as cause:
            return f"`{name}`: {cause}"
        return None

    try:
        return Pickler(modules).dumps(contents({}))
    except Exception:
        faults = {it: fault(it, it.value) for uses in used.values() for it in uses.variables()}
    for plugin, uses in list(used.items()):
        # A worker finds the others by importing their modules.
        needed = (
            it
            for it in uses.variables()
            if not isinstance(it.owner, type) and modules.origin(it.owner) == "copied"
        )
        if cause := next(filter(None, map(faults.get, needed)), plugin and fault(plugin.name, plugin)):
            error = f"uses something that cannot be copied to another process: {cause}"
            if plugin is None:
                raise InputError(f"a plugin file {error}")
            descriptions[plugin]["error"] = f"`{plugin.name}` {error}"
            del used[plugin]
    return Pickler(modules).dumps(contents(faults))
