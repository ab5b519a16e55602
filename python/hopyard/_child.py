"""The `hopyard` command as a process, which a launcher starts. Each thread that calls at the same time has its own."""

from __future__ import annotations

import atexit
import contextlib
import io
import json
import os
import resource
import select
import signal
import socket
import struct
import subprocess
import sys
import time
import weakref
from collections.abc import Iterator, Sequence
from typing import IO, Any

from ._answers import ANSWER, LONG_SECONDS
from ._errors import Error
from ._modules import python_command
from ._settings import unnamed_file

LIMITS = [getattr(resource, it) for it in dir(resource) if it.startswith("RLIMIT_")]


def _inheritance() -> object:
    """What a new process would get from this one. A launcher serves only while that stays the same."""
    limits = list(map(resource.getrlimit, LIMITS))
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    mask = None
    # `os.umask` tells it only by setting it, which other threads would notice.
    with contextlib.suppress(OSError), open("/proc/self/status", "rb") as status:
        mask = status.read().partition(b"Umask:")[2][:5]
    directory = os.environ.get("PYTHONPATH") and os.getcwd()
    user = os.geteuid(), os.getegid(), os.getpriority(os.PRIO_PROCESS, 0)
    return (
        sys.executable,
        dict(getattr(os.environ, "_data", os.environ)),
        directory,
        limits,
        cores,
        mask,
        user,
    )


class Launcher:
    def __init__(self, errors: IO[bytes]) -> None:
        """If it cannot start, it says why on `errors`."""
        self.inheritance = _inheritance()
        self.link, theirs = socket.socketpair()
        _not_for_forks.update([self.link, theirs])
        with theirs:
            self._process = subprocess.Popen(
                [*python_command(), "--launcher"],
                stdin=theirs.fileno(),
                stdout=errors,
                stderr=errors,
                # A set of strings then has the same order in every worker.
                env={"PYTHONHASHSEED": "0", **os.environ},
                start_new_session=True,
            )

    def receive(self, command: int | None, seconds: float | None = None) -> tuple[int, int, float] | None:
        """The id, the status and the CPU time of the next command to start, or else of this `command` as it ends.

        There are none if the launcher has ended.
        """
        self.link.settimeout(seconds)
        with contextlib.suppress(ConnectionError, struct.error):
            while True:
                has_ended, process, status, cpu_seconds = ANSWER.unpack(self.link.recv(ANSWER.size))
                if (process if has_ended else None) == command:
                    return process, status, cpu_seconds
        return None

    def close(self) -> None:
        self.link.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(1)
        self._process.kill()
        self._process.wait()

    def disown(self) -> None:
        self.link.close()
        self._process.returncode = 0


_idle: list[Launcher] = []
# A command and a launcher end when these close, so a fork of this process, such as a pool's worker, must not hold them.
_not_for_forks: weakref.WeakSet[Any] = weakref.WeakSet()


@atexit.register
def close_launchers() -> None:
    while launcher := _take_idle():
        launcher.close()


def _take_idle() -> Launcher | None:
    try:
        return _idle.pop()
    except IndexError:
        return None


def _leave_to_parent() -> None:
    with open(os.devnull, "r+b") as nothing:
        for file in list(_not_for_forks):
            with contextlib.suppress(OSError, ValueError):
                os.dup2(nothing.fileno(), file.fileno(), inheritable=False)
    while launcher := _take_idle():
        launcher.disown()


os.register_at_fork(after_in_child=_leave_to_parent)


def _pipe(files: contextlib.ExitStack) -> tuple[IO[bytes], IO[bytes]]:
    reading, writing = os.pipe()
    ends = files.enter_context(io.FileIO(reading, "r")), files.enter_context(io.FileIO(writing, "w"))
    _not_for_forks.update(ends)
    return ends


class Child:
    """The command with these `arguments`. With no `output`, what it prints is among its reports.

    It starts in `directory`. One that `is_batch` keeps its launcher, however long it takes.
    """

    def __init__(
        self,
        arguments: Sequence[str],
        output: IO[bytes] | None,
        directory: str = ".",
        *,
        is_batch: bool = False,
    ) -> None:
        self.status: int | None = None
        self._is_batch = is_batch
        with contextlib.ExitStack() as files, unnamed_file() as request:
            (their_input, self._input), (self._reports, their_reports) = _pipe(files), _pipe(files)
            request.write(json.dumps(list(arguments)).encode())
            request.flush()
            place = os.open(directory, getattr(os, "O_PATH", os.O_RDONLY))
            with their_input, their_reports, contextlib.ExitStack() as opened:
                opened.callback(os.close, place)
                streams = [their_input, output or their_reports, their_reports, request]
                started = self._start([*(it.fileno() for it in streams), place], their_reports)
            if not started:
                raise Error(
                    f"cannot start the hopyard command: {self._reports.read().decode(errors='replace')}"
                )
            self._launcher, self._id = started
            self._files = files.pop_all()

    @staticmethod
    def _start(files: list[int], errors: IO[bytes]) -> tuple[Launcher, int] | None:
        while True:
            idle = _take_idle()
            launcher = idle or Launcher(errors)
            with contextlib.ExitStack() as unless_started, contextlib.suppress(ConnectionError):
                unless_started.callback(launcher.close)
                if not idle or idle.inheritance == _inheritance():
                    socket.send_fds(launcher.link, [b"\0"], files, getattr(socket, "MSG_NOSIGNAL", 0))
                    if started := launcher.receive(None):
                        unless_started.pop_all()
                        return launcher, started[0]
            if not idle:
                return None

    def lines(self) -> Iterator[str]:
        """Those of its reports."""
        with open(self._reports.fileno(), encoding="utf-8", errors="replace", closefd=False) as text:
            yield from text

    def write(self, data: bytes) -> None:
        """To its standard input. It raises `BrokenPipeError` if the command has ended."""
        rest = memoryview(data)
        while rest:
            rest = rest[self._input.write(rest) :]

    def wait(self, seconds: float | None = None) -> None:
        if self.status is None:
            ended = self._launcher.receive(self._id, seconds)
            _, self.status, cpu_seconds = ended or (0, -signal.SIGKILL, 0)
            if ended and (cpu_seconds < LONG_SECONDS or self._is_batch):
                _idle.append(self._launcher)
            else:
                self._launcher.close()

    def stop(self, seconds: float) -> str:
        """Stops it as Ctrl-C would, or else kills it after `seconds`. Returns what it has reported meanwhile."""
        deadline, reported = time.monotonic() + seconds, b""
        with self._files:
            if self.status is not None:
                return ""
            try:
                self._input.close()
                poll = select.poll()
                poll.register(self._reports, select.POLLIN)
                while (left := deadline - time.monotonic()) > 0 and poll.poll(1000 * left):
                    reported += (part := self._reports.read(1 << 16))
                    if not part:
                        break
                self.wait(max(deadline - time.monotonic(), 0.001))
            except (TimeoutError, KeyboardInterrupt):
                with contextlib.suppress(ProcessLookupError):
                    os.kill(self._id, signal.SIGKILL)
                self.wait()
        return reported.decode(errors="replace")
