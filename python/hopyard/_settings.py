"""An experiment and its overrides, from Python's values to the command's arguments."""

from __future__ import annotations

import enum
import itertools
import json
import numbers
import os
import reprlib
import tempfile
from collections import UserString
from collections.abc import Mapping
from collections.abc import Set as AbstractSet
from decimal import Decimal
from pathlib import Path
from typing import IO, Any

from ._errors import InputError

FilePath = str | os.PathLike[str]
Experiment = FilePath | Mapping[str, Any]

# The command reads no larger file.
MOST_FILE_BYTES = 1 << 20
# An iterator with more is taken to be endless.
MOST_ITEMS = 1 << 23


def write(
    experiment: Experiment, overrides: Mapping[str, Any] | None, directory: Path
) -> tuple[str, list[str]]:
    """The experiment's file, which for a mapping is written in `directory`, and each `KEY=VALUE` to put on top."""
    try:
        assignments = [] if overrides is None else [f"{key}={_toml(it)}" for key, it in _items(overrides)]
        if isinstance(experiment, str | bytes | os.PathLike):
            return os.fsdecode(experiment), assignments
        pairs = _pairs(experiment)
    except RecursionError:
        raise InputError("a setting cannot hold itself") from None
    text = "".join(f"{_toml(key)} = {value}\n" for key, value in pairs).encode()
    if len(text) > MOST_FILE_BYTES:
        # Setting a key ends a sweep over it, so the sweep comes last.
        pairs.sort(key=lambda pair: pair[0].startswith("sweep"))
        text, assignments = b"", [*(f"{key}={value}" for key, value in pairs), *assignments]
    (directory / "experiment").write_bytes(text)
    return str(directory / "experiment"), assignments


def unnamed_file() -> IO[bytes]:
    """For the command's arguments or its output. One in memory is quicker to make."""
    return (
        open(os.memfd_create("hopyard"), "w+b") if hasattr(os, "memfd_create") else tempfile.TemporaryFile()
    )


def paths_from(experiment: Experiment) -> str:
    """Where the paths of its data files start."""
    if isinstance(experiment, str | bytes | os.PathLike):
        return os.path.dirname(os.fsdecode(experiment)) or "."
    return "."


def _items(table: Any) -> list[tuple[str, Any]]:
    if not hasattr(table, "keys"):
        raise InputError(f"settings cannot be {reprlib.repr(table)}; allowed: a mapping, such as a dict")
    keys = table.keys()
    return [(str(key), table[key]) for key in keys]


def _pairs(table: Any) -> list[tuple[str, str]]:
    return [(key, _toml(value)) for key, value in _items(table) if value is not None]


def _toml(value: Any) -> str:
    value = _plain(value)
    if isinstance(value, bool | str):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    if isinstance(value, int | numbers.Integral):
        return str(int(value))
    if isinstance(value, float | numbers.Real | Decimal):
        return str(float(value))
    # networkx's views are both sets and mappings, and stand for their keys.
    if hasattr(value, "keys") and not isinstance(value, AbstractSet):
        return f"{{ {', '.join(f'{_toml(key)} = {item}' for key, item in _pairs(value))} }}"
    return f"[{', '.join(map(_toml, _members(value)))}]"


def _plain(value: Any) -> Any:
    """The value that one of a library's types stands for."""
    if type(value) in (int, float, list) or isinstance(value, Mapping):
        return value
    if isinstance(value, enum.Enum):
        return _plain(value.value)
    if isinstance(value, os.PathLike | UserString):
        return str(value) if isinstance(value, UserString) else os.fsdecode(value)
    # A sparse matrix, a DataFrame, and then any array or scalar.
    for method in ("toarray", "to_numpy", "tolist"):
        if hasattr(type(value), method) and (method != "to_numpy" or not hasattr(value, "tolist")):
            value = getattr(value, method)()
    return value


def _members(value: Any) -> list[Any]:
    try:
        members = None if isinstance(value, bytes | bytearray) else iter(value)
    except TypeError:
        members = None
    if members is None:
        raise InputError(
            f"a setting cannot be {reprlib.repr(value)}; allowed: a number, text, True or False, a list or a dict"
        )
    listed = list(itertools.islice(members, MOST_ITEMS + 1))
    if len(listed) > MOST_ITEMS:
        raise InputError(f"a setting cannot be {reprlib.repr(value)}, which has over {MOST_ITEMS:,} items")
    if not isinstance(value, set | frozenset):
        return listed
    # A set's own order may differ from one process to the next, and a sweep's order is part of its identity.
    try:
        return sorted(listed)
    except TypeError:
        return sorted(listed, key=_toml)
