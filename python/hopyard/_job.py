"""An experiment in a coordinator's queue."""

from __future__ import annotations

import json
import sys
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from . import _command
from ._errors import Error
from ._result import Result, conclude
from ._run import source
from ._settings import Experiment, FilePath

FINISHED = ("done", "failed", "cancelled")


def submit(
    experiment: Experiment,
    *,
    coordinator: str | None = None,
    set: Mapping[str, Any] | None = None,
    plugins: Iterable[FilePath] = (),
    priority: int = 0,
    start: str | None = None,
    medium: str | None = None,
    request_id: str | None = None,
    ca: FilePath | None = None,
    token_file: FilePath | None = None,
) -> Job:
    """Queues an experiment, as `hopyard submit` does. `coordinator` defaults to $HOPYARD_COORDINATOR."""
    options = _command.flags(priority=priority, start=start, medium=medium, request_id=request_id)
    options += _command.flags(coordinator=coordinator, ca=ca, token_file=token_file)
    with source(experiment, set, plugins, is_for_coordinator=True) as (arguments, scratch):
        status = _command.ask(["submit", "--json", *options, *arguments], scratch)
    return Job(status["id"], coordinator, ca, token_file)


@dataclass(frozen=True)
class Job:
    """A submitted experiment. `Job(id, coordinator)` finds one again. Ctrl-C in a method leaves it running."""

    id: str | int
    coordinator: str | None = None
    ca: FilePath | None = field(default=None, repr=False)
    token_file: FilePath | None = field(default=None, repr=False)

    def status(self) -> dict[str, Any]:
        """Where it stands: its `state`, `trials_done` and so on."""
        return next(self.watch())

    def watch(self) -> Iterator[dict[str, Any]]:
        """Yields its status whenever that changes. The last one is `done`, `failed` or `cancelled`."""
        status: dict[str, Any] = {}
        try:
            for event in _command.events(self._arguments("watch")):
                if event["log"].startswith("{"):
                    status = json.loads(event["log"])
                    yield status
                else:
                    print(event["log"], file=sys.stderr)
        except Error:
            if status.get("state") not in FINISHED:
                raise

    def result(self, *, partial: bool = False, progress: bool | None = None) -> Result:
        """Waits for its result. With `partial`, returns the trials so far at once."""
        arguments = self._arguments("result", "--partial" if partial else "--wait")
        return conclude(*_command.call(arguments, progress=progress))

    def cancel(self) -> dict[str, Any]:
        """Stops it, and returns its status. Its finished trials stay."""
        return dict(_command.ask(self._arguments("cancel")))

    def _arguments(self, *command: str) -> list[str]:
        keys = _command.flags(coordinator=self.coordinator, ca=self.ca, token_file=self.token_file)
        return [*command, "--json", *keys, "--", str(self.id)]
