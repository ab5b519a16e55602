"""Runs a sweep's trials in this process and on this thread, where a debugger can stop them."""

from __future__ import annotations

import bdb
import contextlib
import itertools
import json
import sys
from collections.abc import Generator, Iterator, Sequence
from pathlib import Path
from types import ModuleType, TracebackType

from . import _native, _plugin_files, _plugins, _running
from ._command import Ended, Pending
from ._episode import Copier
from ._errors import Error
from ._modules import is_own
from ._plugins import Plugin


class Debugger:
    """`files` are the plugins beside the script's own. The trial's actions are written to `trace`, if that is given."""

    def __init__(self, files: Sequence[str], trace: Path | None) -> None:
        self.traceback: TracebackType | None = None
        """Of the first exception that a plugin raised."""
        self._files, self._trace = files, trace

    def run_pending(self, pending: Pending) -> Generator[Ended, None, None]:
        with _loaded(self._files) as plugins:
            described = json.dumps([it.describe(it.file_hash) for it in plugins.values()])
            # The command has checked the versions, which are worked out in another way for a script's functions.
            for section in ("protocol", "jammer"):
                pending.experiment[section].pop("version", None)
            trials, copier = _native.Trials(json.dumps(pending.experiment), described), Copier()
            for number in itertools.chain.from_iterable(pending.ranges):
                named = [plugins[it] for it in trials.names(number) if it in plugins]
                copies = copier.copy(named).to_start(named) if named else ({}, None)
                yield Ended(self._run(trials, number, copies), 1, [])

    def _run(self, trials: _native.Trials, number: int, copies: _running.Copies) -> bytes:
        raised: list[BaseException] = []
        started, heard = _running.episode.set(copies), _running.raised.set(raised)
        try:
            line = trials.run(number, self._trace)
        finally:
            _running.episode.reset(started)
            _running.raised.reset(heard)
        for error in raised:
            if isinstance(error, KeyboardInterrupt):
                raise error
            if isinstance(error, bdb.BdbQuit):
                raise Error("the run was ended in the debugger")
            self.traceback = self.traceback or error.__traceback__
        return line


@contextlib.contextmanager
def _loaded(files: Sequence[str]) -> Iterator[dict[tuple[str, str], Plugin]]:
    """All plugins. What loading and running them imports is forgotten again, so that the next run sees an edit."""
    modules, search_path, plugins = set(sys.modules), sys.path[:], dict(_plugins.plugins)
    # Cached bytecode misses an edit within one second.
    setting, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        loaded = _plugin_files.load(_plugin_files.paths(files))
        yield _plugins.plugins | loaded
    finally:
        for name in sys.modules.keys() - modules:
            if isinstance(sys.modules[name], ModuleType) and is_own(sys.modules[name]):
                parent, _, member = name.rpartition(".")
                getattr(sys.modules.get(parent), "__dict__", {}).pop(member, None)
                del sys.modules[name]
        sys.path[:], sys.dont_write_bytecode = search_path, setting
        _plugins.plugins.clear()
        _plugins.plugins.update(plugins)
