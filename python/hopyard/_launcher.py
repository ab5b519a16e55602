"""A launcher: a Python process that has imported this package, and forks itself for each command.

Starting Python takes ten times as long as a short run. A launcher runs none of the user's code, so each command and
each worker is as new as one that was started from nothing. The next command and its workers are forked while the
last one runs, and then wait for their request.
"""

from __future__ import annotations

import atexit
import contextlib
import gc
import importlib
import json
import mmap
import os
import select
import socket
import sys
import threading
from types import GeneratorType
from typing import NoReturn

from . import _native, _worker
from ._answers import ANSWER, LONG_SECONDS
from ._modules import python_command

# It then gives its memory back, and the next call starts another.
IDLE_SECONDS = 60
# These are safe to fork, and take long to import. It imports each once a worker has.
LIBRARIES = ["cloudpickle", *(["numpy", "numpy.random"] if sys.platform == "linux" else [])]


class Needs:
    """What the last command and its workers needed, in memory that they share with the launcher."""

    def __init__(self) -> None:
        self._shared = mmap.mmap(-1, 1 + len(LIBRARIES))
        self._search_path = tuple(os.path.join(it, "") for it in sys.path)

    @property
    def workers(self) -> int:
        return max(self._shared[0], 1)

    def note_workers(self, count: int) -> None:
        self._shared[0] = min(count, 255)

    def note_libraries(self) -> None:
        for place, name in enumerate(LIBRARIES, 1):
            if str(getattr(sys.modules.get(name), "__file__", "")).startswith(self._search_path):
                self._shared[place] = 1

    def import_libraries(self) -> None:
        for place, name in enumerate(LIBRARIES, 1):
            if self._shared[place] and name not in sys.modules:
                importlib.import_module(name)
                _settle()


def _settle() -> None:
    """After an import. A child pays for each page that it writes to, as a collection would to all."""
    gc.freeze()
    # A directory may have other files by the time that a worker imports from it.
    sys.path_importer_cache.clear()


def serve() -> None:
    """Starts a command for each request on standard input, one at a time."""
    caller, needs = socket.socket(fileno=os.dup(0)), Needs()
    with open(os.devnull, "r+b") as nothing:
        for number in range(3):
            os.dup2(nothing.fileno(), number)
    os.chdir("/")
    _settle()
    command, taken = _fork_command(caller, needs)
    while os.read(taken, 1):
        os.close(taken)
        running, (command, taken) = command, _fork_command(caller, needs)
        _, status, usage = os.wait4(running, 0)
        _tell(caller, True, running, os.waitstatus_to_exitcode(status), usage.ru_utime + usage.ru_stime)
        needs.import_libraries()
    os.wait()
    os._exit(0)


def _tell(caller: socket.socket, *values: float) -> None:
    with contextlib.suppress(OSError):
        caller.sendall(ANSWER.pack(*values))


def _receive_files(link: socket.socket, seconds: float | None = None) -> list[int]:
    """None if its other end has closed."""
    poll = select.poll()
    poll.register(link, select.POLLIN)
    with contextlib.suppress(OSError):
        return socket.recv_fds(link, 1, 5)[1] if poll.poll(seconds and 1000 * seconds) else []
    return []


def _fork_command(caller: socket.socket, needs: Needs) -> tuple[int, int]:
    """Its process id, and a pipe that gets a byte once it has taken a request."""
    taken, taking = os.pipe()
    if command := os.fork():
        os.close(taking)
        return command, taken
    os.close(taken)
    os.setsid()
    # Once the command has threads, it can no longer fork.
    links: dict[int, socket.socket] = {}
    for _ in range(needs.workers):
        ours, theirs = socket.socketpair()
        if not (worker := os.fork()):
            os.close(taking)
            for link in (caller, ours, *links.values()):
                link.close()
            _be_worker(theirs, needs)
        theirs.close()
        os.setpgid(worker, worker)
        links[worker] = ours
    if not (files := _receive_files(caller, IDLE_SECONDS)):
        for worker, link in links.items():
            link.close()
            os.waitpid(worker, 0)
        os._exit(0)
    _tell(caller, False, os.getpid(), 0, 0)
    with contextlib.suppress(OSError):
        os.write(taking, b"\0")
    _be_command(caller, files, links, needs)


def _be_command(
    caller: socket.socket, files: list[int], links: dict[int, socket.socket], needs: Needs
) -> NoReturn:
    *streams, request, directory = files
    for link in links.values():
        with contextlib.suppress(OSError):
            socket.send_fds(link, [b"\0"], [streams[2], directory])
    for number, file in enumerate(streams):
        os.dup2(file, number)
    os.fchdir(directory)
    arguments = json.loads(os.pread(request, os.fstat(request).st_size, 0))
    for file in files:
        os.close(file)
    workers = [(worker, link.detach()) for worker, link in links.items()]
    status, used = _native.main(["hopyard", *arguments], python_command(), workers)
    needs.note_workers(used)
    if (cpu_seconds := sum(os.times()[:4])) < LONG_SECONDS:
        # The caller need not wait while the system takes this process apart.
        os.closerange(1, 3)
        _tell(caller, True, os.getpid(), status, cpu_seconds)
    os._exit(status)


def _be_worker(link: socket.socket, needs: Needs) -> NoReturn:
    # The objects that are not frozen are then the worker's own.
    gc.freeze()
    modules, callbacks, worker = len(sys.modules), atexit._ncallbacks(), _worker.Worker()
    if not (files := _receive_files(link)):
        os._exit(0)
    errors, directory = files
    for file, number in [(link.fileno(), 0), (errors, 1), (errors, 2)]:
        os.dup2(file, number)
    os.fchdir(directory)
    for file in (link.detach(), *files):
        os.close(file)
    own_modules = set(worker.serve())
    needs.note_libraries()
    # Python's own exit takes longer than a short run, so it is left out if it has nothing to close.
    has_new_library = len(sys.modules) > modules + len(sys.modules.keys() & own_modules - {"__main__"})
    types = {type(it) for it in gc.get_objects()} - {GeneratorType}
    has_finalizer = any(hasattr(it, "__del__") for it in types) or atexit._ncallbacks() != callbacks
    if has_new_library or has_finalizer or threading.active_count() > 1:
        sys.exit(0)
    for stream in (sys.__stdout__, sys.__stderr__):
        with contextlib.suppress(AttributeError, OSError, ValueError):
            stream.flush()  # type: ignore[union-attr]
    os._exit(0)
