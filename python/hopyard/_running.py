"""Starts plugins' generators, and says what went wrong in them."""

from __future__ import annotations

import functools
import inspect
import json
import os
import reprlib
import sys
import traceback
from collections.abc import Callable, Generator
from contextvars import ContextVar
from random import Random
from typing import Any

from . import _plugins

# A reason travels in a gRPC status, which is small.
LONGEST_CAUSE, LONGEST_TRACEBACK = 300, 2000

# A worker sets this. It is given the randomness of each generator that starts.
on_start: Callable[[Random], None] | None = None
# For each kind of plugin in an episode, its function and the episode's copy. Then what takes the place of `on_start`.
Copies = tuple[dict[str, tuple[Callable[..., Any], Callable[..., Any]]], Callable[[Random], None] | None]
# An environment sets this while an episode's plugins start.
episode: ContextVar[Copies] = ContextVar("episode")
# With `debug=True` this collects the exceptions that plugins raise.
raised: ContextVar[list[BaseException]] = ContextVar("raised")


class Timeout(BaseException):
    """Interrupts a step that takes too long. `except Exception` does not catch it."""

    __module__ = "hopyard"


def start(is_jammer: bool, name: str, first: Any, params: str) -> Generator[Any, Any, Any]:
    kind, (copies, begin) = "jammer" if is_jammer else "protocol", episode.get(({}, on_start))
    original, function = copies.get(kind) or (_plugins.plugins[kind, name].function,) * 2
    if begin:
        begin(first.random)
    # Each node gets its own copy of any list.
    arguments = json.loads(params)
    arguments.update((key, float(arguments[key])) for key in _floats(original) if key in arguments)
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


@functools.cache
def warn_of_returned_value(name: str) -> None:
    """Once in a process."""
    print(
        f"warning: the protocol `{name}` returns a value, which is ignored; to get a number into the result, call "
        "`node.record(name=value)`",
        file=sys.stderr,
    )


def describe(error: BaseException) -> tuple[str, str]:
    """The exception in one line, and its traceback without this package's frames."""
    raised.get([]).append(error)
    trace = traceback.TracebackException.from_exception(error)
    hidden = (os.path.join(os.path.dirname(__file__), ""), "<frozen importlib")
    trace.stack[:] = [frame for frame in trace.stack if not frame.filename.startswith(hidden)]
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
