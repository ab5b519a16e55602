"""An experiment and its overrides, from Python's values to the command's arguments."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ._errors import InputError

FilePath = str | os.PathLike[str]
Experiment = FilePath | Mapping[str, Any]


def file_of(experiment: Experiment, directory: Path) -> str:
    """The experiment's file, which for a dict is written in `directory`."""
    if not isinstance(experiment, Mapping):
        return os.fspath(experiment)
    path = directory / "experiment"
    path.write_text("".join(f"{entry}\n" for entry in _entries(experiment)), encoding="utf-8")
    return str(path)


def overrides(values: Mapping[str, Any] | None) -> list[str]:
    return [f"{key}={_toml(value)}" for key, value in (values or {}).items()]


def _entries(table: Mapping[Any, Any]) -> list[str]:
    return [f"{_toml(str(key))} = {_toml(value)}" for key, value in table.items() if value is not None]


def _toml(value: Any) -> str:
    # NumPy's and pandas' scalars and arrays.
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, bool | str):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    if isinstance(value, int | float):
        return str(int(value) if isinstance(value, int) else float(value))
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_entries(value))} }}"
    if isinstance(value, list | tuple | range):
        return f"[{', '.join(map(_toml, value))}]"
    raise InputError(
        f"a setting cannot be {value!r}; allowed: a number, text, True or False, a list or a dict"
    )
