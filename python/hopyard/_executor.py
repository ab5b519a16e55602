"""Spreads a sweep's trials over a `concurrent.futures.Executor`, in batches.

The command keeps the journal and makes the result, as in any run. Each task runs a command of its own on its machine,
so its trials have the same isolation and the same limits as local ones.
"""

from __future__ import annotations

import json
import math
import os
import pickle
import sys
import tempfile
import time
import uuid
from collections import Counter, deque
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Executor, Future, wait
from pathlib import Path
from typing import Any, NamedTuple

from . import _command, _native, _unpacking
from ._command import Ended, Pending
from ._errors import Error, InputError
from ._modules import is_own_path
from ._unpacking import BUNDLE

# For an executor that does not tell how many tasks it runs at a time.
USUAL_WORKERS = 16
# How often it is asked, since a cluster grows as its jobs start.
ASK_EVERY_SECONDS = 2
# A trial is given up when this many tasks that began with it were lost.
MOST_LOSSES = 3
MOST_LOG_LINES = 10_000


class Job(NamedTuple):
    """What all tasks of a run are sent."""

    versions: str
    directory: str
    experiment: str
    plugins: list[tuple[str, bytes]]


class Batch(NamedTuple):
    """What a task gives back."""

    lines: bytes
    """For the command: the dependencies, and then the task's first trials."""
    trials: int
    fitting: float
    """How many such trials a task has time for."""
    log: list[str]
    refusal: Error | None = None


def _versions() -> str:
    return f"hopyard {_native.VERSION} on Python {_unpacking.PYTHON}"


def run_batch(pickled_job: bytes, ranges: str, _unique: str) -> Batch:
    """A task. Dask would give it the kept result of an earlier one with the same arguments, so they are `_unique`."""
    job: Job = pickle.loads(pickled_job)
    machine, log = os.uname().nodename, list[str]()
    if job.versions != _versions():
        return Batch(
            b"", 0, 0, log, InputError(f"{machine} has {_versions()}, and this run needs {job.versions}")
        )
    with tempfile.TemporaryDirectory(prefix="hopyard-") as name, tempfile.TemporaryFile() as output:
        scratch = Path(name)
        (scratch / "experiment").write_text(job.experiment, encoding="utf-8")
        plugins = [f"--plugin={_find(*plugin, scratch / str(it))}" for it, plugin in enumerate(job.plugins)]
        arguments = ["run", f"--batch={ranges}", *plugins, str(scratch / "experiment")]
        directory = job.directory if os.path.isdir(job.directory) else name
        try:
            for event in _command.events(arguments, output, directory, is_batch=True):
                if "log" in event and len(log) < MOST_LOG_LINES:
                    log.append(event["log"])
        except _command.KilledError:
            raise
        except Error as error:
            return Batch(b"", 0, 0, log, type(error)(f"on the executor, at {machine}: {error}"))
        output.seek(0)
        *trials, dependencies, fitting = output.readlines()
    return Batch(b"".join([dependencies, *trials]), len(trials), float(fitting), log)


def _find(path: str, content: bytes, directory: Path) -> str:
    """A plugin's file on a task's machine. Its own place is best, where it has its neighbours."""
    if not path.endswith(BUNDLE) and os.path.isfile(path) and Path(path).read_bytes() == content:
        return path
    if path.endswith(BUNDLE) and _unpacking.is_saved(Path(path)):
        return path
    if path.endswith(BUNDLE):
        # This machine may have its libraries in other places.
        bundle = pickle.loads(content)
        libraries = [it for it in sys.path if it and not is_own_path(os.path.join(it, ""))]
        search_path = list(dict.fromkeys([*bundle.search_path, *libraries]))
        content = pickle.dumps(bundle._replace(search_path=search_path))
    directory.mkdir()
    (copy := directory / os.path.basename(path)).write_bytes(content)
    return str(copy)


def count_workers(executor: Any) -> int:
    """`Executor` has no method for this, so it knows where the usual ones keep it."""
    if hasattr(client := getattr(executor, "_client", None), "nthreads"):
        return max(sum(client.nthreads().values()), 1)  # type: ignore[union-attr]
    counts = (getattr(executor, it, None) for it in ("_max_workers", "num_workers", "max_workers"))
    return next((it for it in counts if isinstance(it, int) and it > 0), USUAL_WORKERS)


def _take(ranges: deque[range], most: int) -> deque[range]:
    """Takes the first numbers out of `ranges`."""
    taken = deque[range]()
    while ranges and most:
        first = ranges.popleft()
        taken.append(first[:most])
        if len(first) > most:
            ranges.appendleft(first[most:])
        most -= len(taken[-1])
    return taken


def run_pending(
    executor: Executor, plugins: Sequence[str], threads: int | None, pending: Pending
) -> Generator[Ended, None, None]:
    """Yields the trials as their tasks end. The executor runs `threads` tasks at a time, if that is known."""
    files = [(os.path.abspath(it), Path(it).read_bytes()) for it in plugins]
    job = pickle.dumps(Job(_versions(), os.getcwd(), json.dumps(pending.experiment), files))
    waiting, unfinished = deque(pending.ranges), sum(map(len, pending.ranges))
    running: dict[Future[Batch], deque[range]] = {}
    losses, failure = Counter[int](), None
    # Until it is known how long a trial takes, a task gets only one.
    fitting, workers, asked = 1.0, 1, -math.inf
    try:
        while running or (waiting and not failure):
            try:
                if time.monotonic() > asked + ASK_EVERY_SECONDS:
                    workers, asked = threads or count_workers(executor), time.monotonic()
                # Each worker has its next task at hand. Tasks shrink towards the end, so that all end together.
                while waiting and not failure and len(running) < 2 * workers:
                    size = min(max(unfinished / (2 * workers), fitting / 8), fitting)
                    ranges = _take(waiting, math.ceil(size))
                    named = ",".join(f"{it.start}..{it.stop}" for it in ranges)
                    running[executor.submit(run_batch, job, named, uuid.uuid4().hex)] = ranges
            except Exception as error:
                failure = Error(f"the executor takes no more tasks: {error!r}")
            ended = wait(running, ASK_EVERY_SECONDS, FIRST_COMPLETED).done
            # `wait` never hears of a task that an executor's `shutdown` has cancelled.
            for future in [it for it in running if it in ended or it.cancelled()]:
                ranges = running.pop(future)
                try:
                    batch = future.result()
                except (Exception, CancelledError) as error:
                    losses[ranges[0].start] += 1
                    if isinstance(error, BrokenExecutor) or losses[ranges[0].start] >= MOST_LOSSES:
                        failure = failure or Error(
                            f"the executor has lost trial {ranges[0].start}: {error!r}"
                        )
                else:
                    yield Ended(batch.lines, batch.trials, batch.log)
                    if batch.refusal:
                        raise batch.refusal
                    _take(ranges, batch.trials)
                    unfinished, fitting = unfinished - batch.trials, max(batch.fitting, 1)
                waiting.extendleft(reversed(ranges))
    finally:
        for future in running:
            future.cancel()
    if failure:
        raise failure
