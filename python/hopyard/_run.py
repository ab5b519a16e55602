"""`hopyard.run`."""

from __future__ import annotations

import contextlib
import functools
import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import _command, _settings
from ._errors import Error, InputError
from ._result import Result, conclude
from ._settings import Experiment, FilePath

if TYPE_CHECKING:
    from concurrent.futures import Executor

# Each argument, and those that cannot go with it.
EXCLUDED = {
    "coordinator": ["executor", "trace", "debug", "threads"],
    "executor": ["trace", "debug"],
    # A debugger can change a trial, which must then not pass for one that the code gave.
    "debug": ["out"],
}


def run(
    experiment: Experiment,
    *,
    set: Mapping[str, Any] | None = None,
    out: FilePath | None = None,
    coordinator: str | None = None,
    plugins: Iterable[FilePath] = (),
    threads: int | None = None,
    progress: bool | None = None,
    ca: FilePath | None = None,
    token_file: FilePath | None = None,
    trace: bool = False,
    debug: bool = False,
    executor: Executor | None = None,
) -> Result:
    """Runs an experiment, given as its file, as a dict or as a saved directory, as `hopyard run` does.

    `set` overrides its keys. `out` is a directory to save the result in, and to resume from. `coordinator` is the URL
    of a coordinator to run it on, which may need `ca` and `token_file`. `plugins` are files of protocols and jammers,
    beside those that this process has defined. `threads` trials run at a time, by default one on each core.
    A terminal or a notebook gets a `progress` bar.

    With `trace`, the result of a single trial has its every action and the nodes' logs. With `debug`, the trials run in
    this process, where `breakpoint()` works. An `executor`, such as Dask's, runs them in the place of this machine.
    """
    _check(coordinator=coordinator, executor=executor, threads=threads, out=out, trace=trace, debug=debug)
    options = _command.flags(out=out, coordinator=coordinator, threads=threads, ca=ca, token_file=token_file)
    files, debugger = _files(plugins), None
    with source(experiment, set, files, is_for_coordinator=coordinator is not None) as (arguments, scratch):
        trace_file = scratch / "trace.csv" if trace else None
        run_pending: _command.RunPending | None = None
        if debug:
            from ._debug import Debugger

            debugger, progress = Debugger(files, trace_file), bool(progress)
            run_pending = debugger.run_pending
        elif executor is not None:
            from . import _executor

            loaded = [it.removeprefix("--plugin=") for it in arguments[:-1] if it.startswith("--plugin=")]
            run_pending = functools.partial(_executor.run_pending, executor, loaded, threads)
        options += [*_command.flags(trace=trace_file), *(["--trials-from-caller"] if run_pending else [])]
        printed, failure = _command.call(
            ["run", "--json", *options, *arguments],
            progress=progress,
            scratch=scratch,
            run_pending=run_pending,
        )
        rows = trace_file.read_bytes() if trace_file and trace_file.exists() else None
    try:
        return conclude(printed, failure, trace=rows, plugins=[os.path.abspath(it) for it in files])
    except Error as error:
        # `%debug` and `pdb.pm()` then stop where the plugin raised its exception.
        raise error.with_traceback(debugger and debugger.traceback or error.__traceback__) from None


def _check(**arguments: Any) -> None:
    for name in ("trace", "debug"):
        if arguments[name] not in (True, False, None):
            raise InputError(f"`{name}` cannot be {arguments[name]!r}; allowed: True or False")
    given = [name for name, value in arguments.items() if value is not None and value is not False]
    for name in given:
        if other := next((it for it in EXCLUDED.get(name, ()) if it in given), None):
            raise InputError(f"`{other}` cannot be used with `{name}`")
    executor = arguments["executor"]
    if executor is not None and (not hasattr(executor, "submit") or hasattr(executor, "get_executor")):
        raise InputError(
            f"`executor` cannot be a {type(executor).__name__}; allowed: a concurrent.futures.Executor, such as "
            "Dask's client.get_executor()"
        )


def _files(plugins: Iterable[FilePath]) -> list[str]:
    return [os.fspath(it) for it in ([plugins] if isinstance(plugins, str | os.PathLike) else plugins)]


@contextlib.contextmanager
def source(
    experiment: Experiment,
    overrides: Mapping[str, Any] | None,
    plugins: Iterable[FilePath],
    *,
    is_for_coordinator: bool,
) -> Iterator[tuple[list[str], Path]]:
    """The arguments that name an experiment and its code, and the temporary directory of their files."""
    from . import _bundle

    files = _files(plugins)
    with tempfile.TemporaryDirectory(prefix="hopyard-") as name:
        directory = Path(name)
        file, assignments = _settings.write(experiment, overrides, directory)
        # Reading a pipe would leave nothing for the command.
        is_readable = os.path.isfile(file) and os.access(file, os.R_OK)
        text = Path(file).read_text("latin-1") + " ".join(assignments) if is_readable else None
        arguments = _bundle.write(directory, files, text, is_for_coordinator=is_for_coordinator)
        arguments += [f"--plugin={each}" for each in files]
        arguments.append(f"--paths-from={_settings.paths_from(experiment)}")
        yield [*arguments, *(f"--set={each}" for each in assignments), "--", file], directory
