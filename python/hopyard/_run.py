"""`hopyard.run`."""

from __future__ import annotations

import contextlib
import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from . import _command, _settings
from ._result import Result, conclude
from ._settings import Experiment, FilePath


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
) -> Result:
    """Runs an experiment, given as its file or as a dict, as `hopyard run` does.

    `set` overrides its keys. `out` is a directory to save the result in, and to resume from. `coordinator` is the URL
    of a coordinator to run it on, which may need `ca` and `token_file`. `plugins` are files of protocols and jammers,
    beside those that this process has defined. `threads` trials run at a time, by default one on each core.
    A terminal or a notebook gets a `progress` bar.
    """
    options = _command.flags(out=out, coordinator=coordinator, threads=threads, ca=ca, token_file=token_file)
    with source(experiment, set, plugins, is_for_coordinator=coordinator is not None) as (arguments, scratch):
        return conclude(
            *_command.call(["run", "--json", *options, *arguments], progress=progress, scratch=scratch)
        )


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

    files = [os.fspath(it) for it in ([plugins] if isinstance(plugins, str | os.PathLike) else plugins)]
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
