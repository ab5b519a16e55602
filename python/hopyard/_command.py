"""Runs the `hopyard` command in a child process, and turns its reports into a progress bar and exceptions."""

from __future__ import annotations

import contextlib
import json
import os
import sys
import warnings
from collections.abc import Callable, Generator, Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple

from . import _plugins
from ._errors import Error, InputError
from ._settings import unnamed_file

# It comes before each of the command's events, which share standard error with its log.
SEPARATOR = "\x1e"
EVENTS = ('{"share":', '{"failure":', '{"pending":')
# Ample for the command to save its finished trials, or to cancel them on a coordinator.
STOP_SECONDS = 10

Events = Generator[dict[str, Any], None, None]


class Pending(NamedTuple):
    """The trials that `run --trials-from-caller` asks for."""

    ranges: list[range]
    """Their numbers, from 0 over all points."""
    experiment: dict[str, Any]


class Ended(NamedTuple):
    """Some of those trials."""

    lines: bytes
    """As the command reads them."""
    trials: int
    log: list[str]


RunPending = Callable[[Pending], Generator[Ended, None, None]]


class KilledError(Error):
    """A signal has ended the command."""


def flags(**values: object) -> list[str]:
    """`--name=value` for each value that is given."""
    return [f"--{name.replace('_', '-')}={value}" for name, value in values.items() if value is not None]


def events(
    arguments: Sequence[str],
    output: IO[bytes] | None = None,
    directory: str = ".",
    *,
    run_pending: RunPending | None = None,
    is_batch: bool = False,
) -> Events:
    """Yields the command's events, and its log as `{"log": line}`. With no `output`, what it prints is in the log.

    Leaving the loop, as on Ctrl-C, stops the command as Ctrl-C would.
    """
    from ._child import Child

    if _plugins.is_worker:
        raise InputError('a plugin cannot run experiments; put that call under `if __name__ == "__main__":`')
    child = Child(["--events", *arguments], output, directory, is_batch=is_batch)
    failure, own_failure = None, None
    try:
        for line in child.lines():
            log, _, event = line.rstrip("\n").partition(SEPARATOR)
            told = json.loads(event) if event.startswith(EVENTS) else {}
            failure = told.get("failure", failure)
            # The parser of the flags ends the command before it has events.
            if log.startswith("error: invalid value"):
                failure = log
            elif log:
                yield {"log": log}
            if "share" in told:
                yield told
            if "pending" in told and run_pending:
                pending = Pending([range(*it) for it in told["pending"]], told["experiment"])
                own_failure = yield from _hand_over(pending, run_pending, child.write)
        child.wait()
    finally:
        for line in child.stop(STOP_SECONDS).split("\n"):
            if line and SEPARATOR not in line and not line.startswith("{"):
                print(line, file=sys.stderr)
    if child.status:
        message = (failure or f"the hopyard command ended with status {child.status}").removeprefix("error: ")
        kind = {1: Error, 2: InputError}.get(child.status, KilledError)
        raise own_failure if message == str(own_failure) and own_failure else kind(message)


def _hand_over(
    pending: Pending, run_pending: RunPending, write: Callable[[bytes], None]
) -> Generator[dict[str, Any], None, Error | None]:
    """Gives the command each trial as it ends, and yields events meanwhile. Returns why some could not be run."""
    done, count, failure = 0, sum(map(len, pending.ranges)), None
    # If the command has ended, its own report says why.
    with contextlib.suppress(BrokenPipeError), contextlib.closing(run_pending(pending)) as ends:
        try:
            for ended in ends:
                yield from ({"log": line} for line in ended.log)
                write(ended.lines)
                done += ended.trials
                yield {"share": done / count, "text": f"{100 * done // count}%, {done:,}/{count:,} trials"}
        except Error as error:
            failure = error
        write(json.dumps({"last": failure and str(failure)}).encode() + b"\n")
    return failure


def call(
    arguments: Sequence[str],
    *,
    progress: bool | None = False,
    scratch: Path | None = None,
    run_pending: RunPending | None = None,
) -> tuple[str, Error | None]:
    """What the command printed, and how it failed. The path of `scratch` is left out of its messages."""

    def tidy(text: str) -> str:
        return text.replace(f"{scratch}{os.sep}", "") if scratch else text

    if progress is None:
        progress = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    failure = None
    with unnamed_file() as output, contextlib.ExitStack() as stack:
        bar, warned = None, set()
        try:
            for event in stack.enter_context(
                contextlib.closing(events(arguments, output, run_pending=run_pending))
            ):
                if event.get("log") in warned:
                    continue
                if "log" in event:
                    # Each worker gives its own.
                    warned.update([event["log"]] if event["log"].startswith("warning: ") else [])
                    (bar.write if bar else print)(tidy(event["log"]), file=sys.stderr)
                elif progress:
                    bar = bar or stack.enter_context(_new_bar())
                    bar.n = event["share"]
                    bar.set_description_str(event["text"])
        except Error as error:
            failure = type(error)(tidy(str(error)))
        output.seek(0)
        return output.read().decode(), failure


def _new_bar() -> Any:
    # Without ipywidgets it warns in a notebook, and then draws the bar as text.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from tqdm.auto import tqdm
    return tqdm(total=1.0, leave=False, bar_format="{bar:16} {desc}")


def ask(arguments: Sequence[str], scratch: Path | None = None) -> Any:
    """The JSON that the command prints."""
    printed, failure = call(arguments, scratch=scratch)
    if failure:
        raise failure
    return json.loads(printed)
