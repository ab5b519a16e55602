"""Has the command run one trial of a result again, and draw it."""

from __future__ import annotations

import json
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from . import _bundle, _command
from ._errors import InputError


def draw(
    document: dict[str, Any], files: Sequence[str], trial: int, slots: range | None, node: int | None
) -> str:
    """The SVG. `files` are the plugins beside the script's own."""
    if slots is not None and (not isinstance(slots, range) or slots.step != 1):
        raise InputError(f"`slots` cannot be {slots!r}; allowed: a range with no step, such as range(100)")
    span = None if slots is None else f"{slots.start}..{slots.stop}"
    with tempfile.TemporaryDirectory(prefix="hopyard-") as name:
        scratch = Path(name)
        (scratch / "result").write_text(json.dumps(document), encoding="utf-8")
        names = json.dumps([document["experiment"].get(it) for it in ("protocol", "jammer", "sweep")])
        arguments = _bundle.write(scratch, list(files), names, is_for_coordinator=False)
        arguments += [
            *(f"--plugin={it}" for it in files),
            *_command.flags(slot_map=trial, slots=span, node=node),
        ]
        svg, failure = _command.call(["report", *arguments, str(scratch / "result")], scratch=scratch)
    if failure:
        raise failure
    return svg
