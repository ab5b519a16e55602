"""Loads the files that an environment is given as `plugins=`, in this process."""

from __future__ import annotations

import filecmp
import hashlib
import os
import sys
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType

from . import _plugins, _running
from ._errors import InputError
from ._modules import find_source, is_own
from ._plugins import Plugin
from ._settings import FilePath
from ._uses import Modules, Uses

Files = FilePath | Iterable[FilePath]


def paths(files: Files) -> list[Path]:
    listed = [files] if isinstance(files, str | os.PathLike) else files
    return list(dict.fromkeys(Path(file).resolve() for file in listed))


def load(files: list[Path]) -> dict[tuple[str, str], Plugin]:
    """The plugins that the `files` define. As with `hopyard.run`, they do not become the script's."""
    loaded: dict[tuple[str, str], Plugin] = {}
    for file in files:
        for key, plugin in _load(file).items():
            check_same(loaded.setdefault(key, plugin), plugin)
    return loaded


def check_same(one: Plugin, other: Plugin) -> None:
    """Refuses two plugins of one name."""
    if os.path.realpath(one.place) != os.path.realpath(other.place):
        raise InputError(f"the {one.title} is defined twice: in {one.place}, and in {other.place}")


def _load(file: Path) -> dict[tuple[str, str], Plugin]:
    _check_neighbours(file)
    module = ModuleType(f"hopyard_plugin_{hashlib.sha256(bytes(file)).hexdigest()[:16]}")
    before, directory = dict(_plugins.plugins), str(file.parent)
    # As for a script, its neighbours can be imported.
    sys.path.insert(0, directory)
    try:
        source = file.read_bytes()
        vars(module).update({"__file__": str(file), _plugins.FILE_HASH: hashlib.sha256(source).hexdigest()})
        sys.modules[module.__name__] = module
        exec(compile(source, file, "exec", dont_inherit=True), vars(module))
    except Exception as error:
        raise InputError(
            "{}: cannot be loaded: {}\n{}".format(file, *_running.describe(error)).rstrip()
        ) from None
    finally:
        sys.path.remove(directory)
        # An episode may import them too.
        sys.path += [] if directory in sys.path else [directory]
        own = {key: it for key, it in _plugins.plugins.items() if it.module == module.__name__}
        for key in own:
            del _plugins.plugins[key]
        _plugins.plugins.update((key, before[key]) for key in own if key in before)
    return own


def _check_neighbours(file: Path) -> None:
    """Python would hand it a module that is already imported, in the place of its neighbour of that name."""
    uses = Uses(Modules())
    uses.add_file(file)
    for name, module in list(sys.modules.items()):
        loaded = uses.may_import(name) and is_own(module) and vars(module).get("__file__")
        beside = loaded and find_source(name, [str(file.parent)])
        if loaded and beside and not (os.path.isfile(loaded) and filecmp.cmp(beside, loaded, shallow=False)):
            raise InputError(f"{file}: would get the module `{name}` from {loaded}, not {beside}; rename one")
