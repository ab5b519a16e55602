"""Notes the modules, files and environment variables that the user's code reads in a worker."""

from __future__ import annotations

import functools
import genericpath
import glob
import hashlib
import os
import stat
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from types import FrameType
from typing import Any
from urllib.parse import unquote, urlsplit

from ._modules import find_source, is_own_path

# A larger file is known by its size and its time of change, since reading it would outlast a step's time limit.
MOST_HASHED_BYTES = 1 << 28
# In a dependency's name, the directory of the script or of the first plugin. A study may then be moved.
HOME = "<plugin>"
ABSENT = "absent"
# What is read under one of these is a library's own business, or is for a traceback.
UNCOUNTED_CALLERS = {"_find_and_load", "_find_spec", "updatecache", "find_source"}
# These list a directory on behalf of the code that calls them.
LISTERS = {"iterdir", "walk", "_walk"}


class Reads:
    """`is_own` says whether a frame's globals are those of a module of the user's."""

    def __init__(self, home: str, is_own: Callable[[dict[str, Any]], bool]) -> None:
        self.pending: set[tuple[str, str]] = set()
        """The name and the digest of each dependency that the command has not been told of."""
        self.written: set[str] = set()
        """The files that this trial has written, and may read back."""
        self.search_path = sys.path
        self.home, self._directory, self._environment = home, os.getcwd(), dict(os.environ)
        self._is_own, self._busy = is_own, threading.local()
        self._looked_for: set[str] = set()
        self._watch_environment()
        self._watch_presence()
        sys.addaudithook(self._hear)

    def note_module(self, name: str, file: str, source: bytes) -> None:
        is_found = find_source(name, self.search_path) == file
        self.pending.add((f"module `{name}`" if is_found else f"file `{self._name(file)}`", _sha256(source)))

    def look_up_all(self, dependencies: list[str]) -> list[tuple[str, str]]:
        """Leaves out what is on another machine, and whether a file exists that the plugins themselves write."""
        written = {
            it.replace("written", "presence of", 1) for it in dependencies if it.startswith("written ")
        }
        wanted = (it for it in dependencies if it not in written and not it.startswith("coordinator's "))
        return [(it, self.look_up(it)) for it in wanted]

    def locate(self, dependency: str) -> tuple[str, str, str]:
        """Its kind, its name, and the path that the name stands for if it is a file's."""
        kind, _, name = dependency.removesuffix("`").partition(" `")
        is_at_home = name.startswith(HOME)
        return (
            kind,
            name,
            self.home + name[len(HOME) :] if is_at_home else os.path.join(self._directory, name),
        )

    def look_up(self, dependency: str) -> str:
        """Its digest as it is at present."""
        kind, name, path = self.locate(dependency)
        if kind == "module":
            return _file_digest(find_source(name, self.search_path) or "") or ABSENT
        if kind == "file":
            return _file_digest(path) or ABSENT
        if kind == "presence of":
            return "present" if os.path.isfile(path) else ABSENT
        if kind == "listing":
            files = sorted(map(os.path.basename, filter(_is_listed, glob.glob(path, recursive=True))))
            return _sha256(ascii(files).encode()) if files else ABSENT
        if kind == "environment variable" and name in self._environment:
            return _sha256(os.fsencode(self._environment[name]))
        return ABSENT

    def _name(self, path: Any) -> str:
        name = os.fsdecode(path)
        if os.path.isabs(name) or os.getcwd() != self._directory:
            name = os.path.abspath(name)
            name = HOME + name[len(self.home) :] if name.startswith(self.home + os.sep) else name
        return name.encode(errors="backslashreplace").decode()

    def _hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event not in EVENTS or getattr(self._busy, "is_set", False):
            return
        self._busy.is_set = True
        try:
            frame = sys._getframe(0).f_back
            kind, path = EVENTS[event](*arguments)
            is_library_import = event != "import" and not self._is_for_user(frame)
            if not isinstance(path, str | bytes | os.PathLike) or is_library_import:
                return
            if event.startswith("os.") and frame and not self._is_own(frame.f_globals):
                kind = kind if frame.f_code.co_name in LISTERS else ""
            if kind and is_own_path(os.path.abspath(os.fsdecode(path))):
                self._note(kind, self._name(path))
        finally:
            self._busy.is_set = False

    def _note(self, kind: str, name: str) -> None:
        if kind == "written":
            self.written.add(name)
            # A file that was looked for, and then made, is the plugin's own cache.
            self.pending.discard((f"file `{name}`", ABSENT))
            if name in self._looked_for:
                self.pending.add((f"written `{name}`", ABSENT))
        elif name not in self.written:
            self.pending.add((f"{kind} `{name}`", self.look_up(f"{kind} `{name}`")))

    def _is_for_user(self, frame: FrameType | None) -> bool:
        while frame and frame.f_code.co_name not in UNCOUNTED_CALLERS:
            if self._is_own(frame.f_globals):
                return True
            if frame.f_globals.get("__name__") == "hopyard._worker":
                break
            frame = frame.f_back
        # Any other thread than the worker's own was started by a plugin.
        return frame is None

    def _watch_presence(self) -> None:
        """Python has no audit event for these."""

        def watch(function: Callable[..., bool]) -> Callable[..., bool]:
            @functools.wraps(function)
            def watched(path: Any, **options: Any) -> bool:
                if self._is_own(sys._getframe(1).f_globals) and not isinstance(path, int):
                    self._looked_for.add(name := self._name(path))
                    self._note("presence of", name)
                return function(path, **options)

            return watched

        for owners, names in [
            ((genericpath, os.path), ["exists", "isfile"]),
            ((Path,), ["exists", "is_file"]),
        ]:
            for name in names:
                watched = watch(getattr(owners[0], name))
                for owner in owners:
                    setattr(owner, name, watched)

    def _watch_environment(self) -> None:
        environment: Any = type(os.environ)
        get = environment.__getitem__

        def watched(variables: Any, name: Any) -> Any:
            frame: FrameType | None = sys._getframe(1)
            while frame and frame.f_code.co_name in ("get", "getenv", "__contains__", "setdefault"):
                frame = frame.f_back
            if frame and self._is_own(frame.f_globals) and isinstance(name, str):
                self._note("environment variable", name)
            return get(variables, name)

        environment.__getitem__ = watched


def _opened(path: Any, mode: object, flags: int) -> tuple[str, Any]:
    return "written" if flags & (os.O_WRONLY | os.O_TRUNC | os.O_APPEND | os.O_EXCL) else "file", path


def _listed(directory: Any, pattern: Any = "*") -> tuple[str, Any]:
    return "listing", None if isinstance(directory, int) else os.path.join(
        os.fsdecode(directory or "."), pattern
    )


def _database(name: Any) -> tuple[str, Any]:
    is_uri = isinstance(name, str) and name.startswith("file:")
    return "file", unquote(urlsplit(name).path) if is_uri else name


# Python's audit events, and for each the kind and the path of what is read.
EVENTS: dict[str, Callable[..., tuple[str, Any]]] = {
    "open": _opened,
    "import": lambda name, extension, *_: ("file", extension),
    "ctypes.dlopen": lambda name: ("file", name),
    "sqlite3.connect": _database,
    "os.listdir": _listed,
    "os.scandir": _listed,
    "glob.glob": lambda pattern, _: ("listing", pattern),
    "pathlib.Path.glob": _listed,
    "pathlib.Path.rglob": lambda directory, pattern: _listed(directory / "**", pattern),
}


def _is_listed(path: str) -> bool:
    """Not what a run itself makes, such as the directory of `out`."""
    journals = (glob.glob(os.path.join(glob.escape(path), it, "journal.jsonl")) for it in ("", "*"))
    return os.path.isfile(path) or not (path.endswith("__pycache__") or any(journals))


def _file_digest(path: str) -> str | None:
    try:
        found = os.stat(path)
        if not stat.S_ISREG(found.st_mode):
            return None
        if found.st_size > MOST_HASHED_BYTES:
            return f"{found.st_size} bytes, changed at {found.st_mtime_ns}"
        return _hash_file(path, found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns)
    except (OSError, ValueError):
        return None


@functools.lru_cache(maxsize=4096)
def _hash_file(path: str, *_state: int) -> str:
    digest = hashlib.sha256()
    with open(path, "rb") as file:
        while block := file.read(1 << 20):
            digest.update(block)
    return digest.hexdigest()


def _sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
