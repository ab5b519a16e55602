"""Loads plugins in a worker, starts their generators, and says what went wrong in them."""

from __future__ import annotations

import functools
import hashlib
import importlib.util
import inspect
import json
import linecache
import os
import pickle
import reprlib
import signal
import sys
import traceback
from collections.abc import Callable, Generator
from pathlib import Path
from types import FrameType, ModuleType
from typing import Any

from . import _native, _plugins
from ._errors import InputError

# The end of the name of a file in which `_bundle` passes on a script's plugins.
BUNDLE = ".hopyard-bundle"
# A reason travels in a gRPC status, which is small.
LONGEST_CAUSE, LONGEST_TRACEBACK = 300, 2000

Descriptions = dict[tuple[str, str], dict[str, Any]]


class Timeout(BaseException):
    """Interrupts a step that takes too long. `except Exception` does not catch it."""

    __module__ = "hopyard"


def serve() -> None:
    _plugins.is_worker = True
    sys.stdout = sys.stderr
    signal.signal(signal.SIGALRM, _interrupt)
    _native.serve(_load)


def _interrupt(number: int, frame: FrameType | None) -> None:
    if _native.is_overdue():
        raise Timeout


def _load(files: list[tuple[Path, bytes]]) -> str:
    """Runs the `files`, and describes their plugins."""
    # The native side has its own copy of the socket, which `input()` must not read.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    descriptions = {}
    for path, content in files:
        if path.name.endswith(BUNDLE):
            descriptions.update(_unpack(content))
        else:
            descriptions.update(_run_file(path, content))
    described = json.dumps(list(descriptions.values()))
    _native.install(described)
    return described


def _run_file(path: Path, source: bytes) -> Descriptions:
    file, before = path.resolve(), list(_plugins.plugins.values())
    module = ModuleType(path.stem if path.stem not in sys.modules else f"hopyard_plugin_{len(sys.modules)}")
    vars(module).update({"__file__": str(file), _plugins.FILE_HASH: hashlib.sha256(source).hexdigest()})
    sys.modules[module.__name__] = module
    # As for a script, its neighbours can be imported.
    sys.path.insert(0, str(file.parent))
    try:
        code = compile(source, str(file), "exec", dont_inherit=True)
        lines = importlib.util.decode_source(source).splitlines(keepends=True)
        linecache.cache[str(file)] = (len(source), None, lines, str(file))
        exec(code, vars(module))
    except BaseException as error:
        raise InputError("{}: cannot be loaded: {}\n{}".format(path, *describe(error)).rstrip()) from None
    added = {key: it.describe(it.file_hash) for key, it in _plugins.plugins.items() if it not in before}
    if not added:
        raise InputError(f"{path}: has no function with @hopyard.protocol or @hopyard.jammer")
    return added


def _unpack(bundle: bytes) -> Descriptions:
    search_path, packed = pickle.loads(bundle)
    sys.path[:] = search_path
    descriptions, loaded = {}, {}
    for description, pickled in packed:
        key = description["kind"], description["name"]
        descriptions[key] = description
        try:
            if pickled:
                loaded[key] = pickle.loads(pickled)
        except Exception as error:
            description["error"] = "`{}` cannot be loaded: {}\n{}".format(key[1], *describe(error))
    # Last, since a module that one of them imports may have given a name again.
    _plugins.plugins.update(loaded)
    return descriptions


def start(is_jammer: bool, name: str, first: object, params: str) -> Generator[Any, Any, Any]:
    function = _plugins.plugins["jammer" if is_jammer else "protocol", name].function
    # Each node gets its own copy of any list.
    arguments = json.loads(params)
    arguments.update((key, float(arguments[key])) for key in _floats(function) if key in arguments)
    generator = function(first, **arguments)
    if not inspect.isgenerator(generator):
        raise TypeError(
            f"it returned {reprlib.repr(generator)}, and must be a generator, which has a `yield`"
        )
    return generator


@functools.lru_cache(maxsize=16)
def _floats(function: Callable[..., Any]) -> list[str]:
    """The parameters that get a float, though an experiment does not tell 2.0 from 2."""
    parameters = inspect.signature(function).parameters.values()
    floats = (each for each in parameters if _plugins.type_of(each) == "float")
    return [each.name for each in floats if each.annotation is not each.empty or type(each.default) is float]


def describe(error: BaseException) -> tuple[str, str]:
    """The exception in one line, and its traceback without this package's frames."""
    trace = traceback.TracebackException.from_exception(error)
    trace.stack[:] = [frame for frame in trace.stack if frame.filename != __file__]
    summary = [line for line in trace.format_exception_only() if not line.startswith(" ")]
    cause = summary[0].strip().splitlines()[0]
    text = "".join(trace.format()) if trace.stack or isinstance(error, SyntaxError) else ""
    return _shorten(cause, LONGEST_CAUSE), _shorten(text, LONGEST_TRACEBACK)


def _shorten(text: str, most: int) -> str:
    text = text.encode(errors="backslashreplace").decode()
    return text if len(text) <= most else f"{text[: most // 2]} [...] {text[-most // 2 :]}"


def describe_yield(generator: Any, yielded: object) -> str:
    while inspect.isgenerator(generator.gi_yieldfrom):
        generator = generator.gi_yieldfrom
    frame = generator.gi_frame
    return f"{reprlib.repr(yielded)} in {frame.f_code.co_filename}, line {frame.f_lineno}"
