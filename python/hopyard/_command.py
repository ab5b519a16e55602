"""Runs the `hopyard` command in a child process, and turns its reports into a progress bar and exceptions."""

from __future__ import annotations

import contextlib
import json
import os
import sys
import tempfile
import warnings
from collections.abc import Generator, Sequence
from pathlib import Path
from typing import IO, Any

from . import _plugins
from ._errors import Error, InputError

# It comes before each of the command's events, which share standard error with its log.
SEPARATOR = "\x1e"
# Before the number of an open file that has the command's arguments, since a command line holds little.
ARGUMENTS = "--arguments-in"
# Ample for the command to save its finished trials, or to cancel them on a coordinator.
STOP_SECONDS = 10


def python_command() -> list[str]:
    """Starts this copy of the package. With `-m`, a user's `random.py` in the working directory would be imported."""
    home = str(Path(__file__).parent.parent)
    code = f"import sys; sys.path[:] = [*filter(None, sys.path), {home!r}]; from hopyard.__main__ import main; main()"
    return [sys.executable, "-c", code]


def flags(**values: object) -> list[str]:
    """`--name=value` for each value that is given."""
    return [f"--{name.replace('_', '-')}={value}" for name, value in values.items() if value is not None]


def events(
    arguments: Sequence[str], output: IO[bytes] | None = None
) -> Generator[dict[str, Any], None, None]:
    """Yields the command's events, and its log as `{"log": line}`. With no `output`, what it prints is in the log.

    Leaving the loop, as on Ctrl-C, stops the command as Ctrl-C would.
    """
    import subprocess

    if _plugins.is_worker:
        raise InputError('a plugin cannot run experiments; put that call under `if __name__ == "__main__":`')
    with tempfile.TemporaryFile() as file:
        file.write(json.dumps(["--events", *arguments]).encode())
        file.seek(0)
        child = subprocess.Popen(
            [*python_command(), ARGUMENTS, str(file.fileno())],
            stdin=subprocess.PIPE,
            stdout=output or subprocess.PIPE,
            stderr=subprocess.PIPE if output else subprocess.STDOUT,
            pass_fds=[file.fileno()],
            start_new_session=True,
            encoding="utf-8",
            errors="replace",
        )
    reports, failure = child.stderr or child.stdout, None
    assert child.stdin and reports
    try:
        for line in reports:
            log, _, event = line.rstrip("\n").partition(SEPARATOR)
            told = json.loads(event) if event.startswith(('{"share":', '{"failure":')) else {}
            failure = told.get("failure", failure)
            # The parser of the flags ends the command before it has events.
            if log.startswith("error: invalid value"):
                failure = log
            elif log:
                yield {"log": log}
            if "share" in told:
                yield told
        child.wait()
    finally:
        child.terminate()
        try:
            for line in "".join(filter(None, child.communicate(timeout=STOP_SECONDS))).split("\n"):
                if line and SEPARATOR not in line and not line.startswith("{"):
                    print(line, file=sys.stderr)
        except (subprocess.TimeoutExpired, KeyboardInterrupt):
            child.kill()
            child.wait()
    if child.returncode:
        message = (failure or f"the hopyard command ended with status {child.returncode}").removeprefix(
            "error: "
        )
        raise (InputError if child.returncode == 2 else Error)(message)


def call(
    arguments: Sequence[str], *, progress: bool | None = False, scratch: Path | None = None
) -> tuple[str, Error | None]:
    """What the command printed, and how it failed. The path of `scratch` is left out of its messages."""

    def tidy(text: str) -> str:
        return text.replace(f"{scratch}{os.sep}", "") if scratch else text

    if progress is None:
        progress = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    failure = None
    with tempfile.TemporaryFile() as output, contextlib.ExitStack() as stack:
        bar = None
        try:
            for event in stack.enter_context(contextlib.closing(events(arguments, output))):
                if "log" in event:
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
