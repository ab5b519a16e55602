"""A worker's Python side: loads the plugins, and answers the native side between trials."""

from __future__ import annotations

import filecmp
import functools
import hashlib
import importlib.util
import json
import linecache
import os
import pickle
import signal
import sys
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import CodeType, FrameType, ModuleType
from typing import Any

from . import _native, _plugins, _running, _unpacking
from ._errors import InputError
from ._isolation import Isolation
from ._modules import find_source, is_own_path
from ._reads import Reads
from ._saving import Sources
from ._unpacking import BUNDLE, PYTHON, Bundle
from ._uses import SCRIPT_AS_PLUGIN, Modules, Uses, Variable

Descriptions = dict[tuple[str, str], dict[str, Any]]


def _refuse_breakpoint(*_: object, **__: object) -> None:
    raise RuntimeError("breakpoint() needs hopyard.run(..., debug=True), since this process has no terminal")


def _interrupt(number: int, frame: FrameType | None) -> None:
    if _native.is_overdue():
        raise _running.Timeout


class Worker:
    _reads: Reads

    def __init__(self) -> None:
        self._modules: dict[str, ModuleType] = {}
        """The user's own, other than those that are copied from a script."""
        self._script_values: dict[str, str] = {}
        """The dependencies that a script has given the plugin files."""
        self._reads_by_module: dict[str, dict[str, str]] = {}
        """For each module that a plugin file has brought in, all that the file depends on."""
        self._files: list[tuple[Path, bytes, Bundle | None]] = []
        self._sources: dict[str, tuple[str, bytes]] = {}
        """The file and the source of each module of the user's that was imported."""
        self._read: dict[str, str] = {}
        """All that the plugins have read here, whether or not it is a dependency."""
        self.isolation = Isolation(self._is_own)
        _running.on_start = self.isolation.begin_trial

    def serve(self) -> list[str]:
        """Answers the command until that is done with it. Returns the names of the user's modules that it has loaded."""
        _plugins.is_worker = True
        sys.stdout = sys.stderr
        signal.signal(signal.SIGALRM, _interrupt)
        if "PYTHONBREAKPOINT" not in os.environ:
            sys.breakpointhook = _refuse_breakpoint
        _native.serve(self)
        self.isolation.close()
        return [*self._modules, *(it.__name__ for it in _unpacking.copied_modules)]

    def _is_own(self, scope: dict[str, Any]) -> bool:
        name = scope.get("__name__")
        return name in self._modules or any(
            name == it.__name__ if is_listed else scope is vars(it)
            for it, is_listed in _unpacking.copied_modules.items()
        )

    def load(self, files: list[tuple[Path, bytes]]) -> tuple[str, list[tuple[str, str]]]:
        """Runs the `files`. Returns the descriptions of their plugins, and what they read."""
        # The native side has its own copy of the socket, which `input()` must not read.
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        if saved := next((path for path, _ in files if _unpacking.is_saved(path)), None):
            # Its data files lie beside it.
            files = [(path.resolve(), content) for path, content in files]
            os.chdir(saved.parent)
        self._files = [
            (path, it, pickle.loads(it) if path.name.endswith(BUNDLE) else None) for path, it in files
        ]
        bundles = [(path, bundle) for path, _, bundle in self._files if bundle]
        sources = [(path, content) for path, content, bundle in self._files if not bundle]
        home = sources[0][0].resolve().parent if sources else "." if saved else bundles[0][1].search_path[0]
        self._reads = Reads(os.path.realpath(home), self._is_own)
        self._watch_imports()
        descriptions: Descriptions = {}
        for path, bundle in bundles:
            descriptions |= self._unpack(path, bundle)
        reads = self.take_reads()
        self._script_values = self._script_values | dict(reads)
        for description in descriptions.values():
            description["dependencies"] |= dict(reads)
        for path, content in sources:
            descriptions |= self._run_file(path, content, may_be_empty=bool(descriptions and bundles))
            reads += self.take_reads()
        described = json.dumps(list(descriptions.values()))
        self._reads.search_path = sys.path[:]
        functions = [plugin.function for plugin in _plugins.plugins.values()]
        self.isolation.finish_loading([*self._modules.values(), *_unpacking.copied_modules, *functions])
        return described, reads

    def take_reads(self) -> list[tuple[str, str]]:
        reads = list(self._reads.pending)
        self._reads.pending.clear()
        self._read.update(reads)
        return reads

    def save(self, directory: Path, used: list[tuple[str, str]]) -> tuple[list[str], list[str]]:
        """Copies the plugins and all that they have `used` there. Returns the paths of the plugins, and of all files."""
        sources = Sources()
        for name, (file, source) in self._sources.items():
            sources.add_module(name, file, source)
        for plugin in self._files:
            sources.add_plugin(*plugin)
        homes = [str(path.resolve().parent) for path, _, bundle in self._files if not bundle]
        homes += [bundle.search_path[0] for _, _, bundle in self._files if bundle]
        sources.add_reads(self._reads, self._read | dict(used), [self._reads.home, *homes, "."])
        sources.write(directory)
        return sources.plugins, list(sources.files)

    def look_up(self, dependencies: list[str]) -> list[tuple[str, str]]:
        return self._reads.look_up_all(dependencies)

    def reset(self) -> bool:
        """Ends a trial. What it read is read again by the next, unless the command has been told of it."""
        self.isolation.end_trial(forget=bool(self.take_reads()))
        self._reads.written.clear()
        return True

    def _watch_imports(self) -> None:
        """Has the user's modules run from their sources, since cached bytecode misses an edit within one second."""
        exec_module = SourceFileLoader.exec_module

        def watched(loader: SourceFileLoader, module: ModuleType) -> None:
            if not is_own_path(loader.path):
                exec_module(loader, module)
                return self.isolation.note_library(module.__name__)
            source = Path(loader.path).read_bytes()
            self._reads.note_module(module.__name__, loader.path, source)
            self._sources[module.__name__] = loader.path, source
            self._execute(module, loader.path, source)

        SourceFileLoader.exec_module = watched  # type: ignore[assignment,method-assign]

    def _execute(self, module: ModuleType, file: str, source: bytes) -> None:
        self._modules[module.__name__] = module
        vars(module)[_plugins.FILE_HASH] = hashlib.sha256(source).hexdigest()
        exec(_compile(file, source), vars(module))
        self.isolation.note_module(module)

    def _run_as(self, name: str, file: Path, source: bytes) -> None:
        sys.modules[name] = ModuleType(name)
        sys.modules[name].__file__ = str(file)
        # As for a script, its neighbours can be imported.
        sys.path.insert(0, str(file.parent))
        self._execute(sys.modules[name], str(file), source)

    def _run_file(self, path: Path, source: bytes, *, may_be_empty: bool) -> Descriptions:
        before, earlier = list(_plugins.plugins.values()), set(self._modules)
        name = path.stem if path.stem not in sys.modules else f"hopyard_plugin_{len(self._modules)}"
        try:
            self._run_as(name, path.resolve(), source)
        except BaseException as error:
            raise InputError(
                "{}: cannot be loaded: {}\n{}".format(path, *_running.describe(error)).rstrip()
            ) from None
        added = {key: it.describe(it.file_hash) for key, it in _plugins.plugins.items() if it not in before}
        if not added and not may_be_empty:
            raise InputError(f"{path}: has no function with @hopyard.protocol or @hopyard.jammer")
        reads = self._reads_through(earlier, path) | dict(self._reads.pending)
        self._reads_by_module |= dict.fromkeys(self._modules.keys() - earlier, reads)
        for description in added.values():
            description["dependencies"] |= self._script_values | reads
        return added

    def _reads_through(self, earlier: set[str], path: Path) -> dict[str, str]:
        """What the plugin file at `path` depends on, since it imports modules that were loaded `earlier`."""
        uses = Uses(Modules())
        for module in (it for name, it in self._modules.items() if earlier and name not in earlier):
            uses.add_file(str(module.__file__), module.__package__ or "")
        reads: dict[str, str] = {}
        for name in filter(uses.may_import, sorted(earlier)):
            loaded, beside = (
                str(self._modules[name].__file__),
                find_source(name, [str(path.resolve().parent)]),
            )
            if beside and not filecmp.cmp(beside, loaded, shallow=False):
                raise InputError(
                    f"{path}: would get the module `{name}` from {loaded}, not {beside}; rename one"
                )
            reads |= self._reads_by_module.get(name, {})
        return reads

    def _unpack(self, path: Path, bundle: Bundle) -> Descriptions:
        if bundle.python != PYTHON:
            raise InputError(
                f"{path}: holds functions of Python {bundle.python}, and this is Python {PYTHON}"
            )
        if _unpacking.is_saved(path):
            _unpacking.moved = os.path.abspath(bundle.search_path[0]), str(path.parent)
            sys.path.insert(0, str(path.parent))
        else:
            sys.path[:] = bundle.search_path
        self._script_values = bundle.dependencies
        descriptions = {(it["kind"], it["name"]): it for it in bundle.descriptions}
        for key, check in bundle.checks.items():
            if error := self._check(*check):
                descriptions[key]["error"] = f"`{key[1]}` cannot run on a coordinator: {error}"
        # Importing the script's modules has given some of the names again.
        _plugins.plugins.clear()
        if not bundle.pickled:
            return descriptions
        try:
            contents = _unpacking.unpack(bundle)
        except BaseException as error:
            cause = str(error) if isinstance(error, InputError) else "\n".join(_running.describe(error))
            if bundle.dependencies:
                raise InputError(f"the script's modules cannot be loaded: {cause}") from None
            return {
                key: {"error": f"`{key[1]}` cannot be loaded: {cause}"} | it
                for key, it in descriptions.items()
            }
        _plugins.plugins.update(((it.kind, it.name), it) for it in contents.plugins)
        if not contents.uncopied:
            # All that the plugins use has come from the script, and none of it from what the imports read.
            self.take_reads()
        return descriptions

    def _check(self, home: str, file: str, digests: dict[tuple[str, str, str], str]) -> str | None:
        """Why loading `file` as a plugin does not give the values that the script has, if it does not."""
        names = {"__main__": SCRIPT_AS_PLUGIN}
        try:
            if home != "__main__":
                _unpacking.import_module(home, file)
            elif SCRIPT_AS_PLUGIN not in sys.modules:
                self._run_as(SCRIPT_AS_PLUGIN, Path(file).resolve(), Path(file).read_bytes())
            variables = {
                Variable(
                    _unpacking.attribute(importlib.import_module(names.get(module, module)), cls), name
                ): digest
                for (module, cls, name), digest in digests.items()
            }
        except BaseException as error:
            return "its file cannot be loaded: {}\n{}".format(*_running.describe(error))
        changed = _unpacking.first_changed(variables, Modules([names.get(home, home)]))
        return changed and (
            f"`{str(changed).replace(SCRIPT_AS_PLUGIN, '__main__')}` is not what loading the file gives, and the "
            "script's values do not travel; pass it as a parameter, or name the file in `plugins=`"
        )


@functools.lru_cache(maxsize=256)
def _compile(file: str, source: bytes) -> CodeType:
    code = compile(source, file, "exec", dont_inherit=True)
    linecache.cache[file] = (len(source), None, importlib.util.decode_source(source).splitlines(True), file)
    return code
