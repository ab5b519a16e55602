"""`hopyard.scorecard`."""

from __future__ import annotations

import html
import json
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import _command
from ._errors import InputError
from ._result import import_pandas
from ._run import source
from ._settings import FilePath

if TYPE_CHECKING:
    import pandas

COUNTS = ("protocol", "scenario", "trials", "successes", "slot_limit", "aborted", "mark", "cause")
MEANS = ("energy_max", "energy_mean", "slots", "slots_to_inform_all", "jammer_energy")


class Scorecard:
    """Protocols' scores. Printing it gives the command's table."""

    document: dict[str, Any]
    """What `hopyard scorecard --json` prints."""

    def __init__(self, directory: Path) -> None:
        self.document = json.loads((directory / "scorecard.json").read_bytes())
        self._text = (directory / "scorecard.txt").read_text("utf-8")
        self._report = (directory / "report.html").read_bytes()

    @property
    def suite(self) -> int | None:
        """The suite's number, or `None` for a changed one."""
        number: int | None = self.document["suite"]
        return number

    @property
    def rows(self) -> list[dict[str, Any]]:
        """One for each protocol in each scenario."""
        return list(self.document["rows"])

    @cached_property
    def table(self) -> pandas.DataFrame:
        """The rows, with each figure's 95% interval in the columns `…_low` and `…_high`."""
        table: pandas.DataFrame = import_pandas().DataFrame([_flat(row) for row in self.rows])
        return table

    def save_report(self, path: FilePath) -> None:
        """Writes the page as one HTML file."""
        Path(path).write_bytes(self._report)

    def __repr__(self) -> str:
        return self._text.rstrip()

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


def _flat(row: dict[str, Any]) -> dict[str, Any]:
    flat = {key: row.get(key, 0) for key in COUNTS}
    rate = {"mean": row["success_rate"], "ci95": row["success_rate_ci95"]} if row["trials"] else None
    for key, figure in {"success_rate": rate, **{key: row[key] for key in MEANS}}.items():
        flat[key] = figure and figure["mean"]
        flat[f"{key}_low"], flat[f"{key}_high"] = (figure and figure["ci95"]) or (None, None)
    return flat


def scorecard(
    *protocols: str,
    suite: FilePath | None = None,
    set: Mapping[str, Any] | None = None,
    out: FilePath | None = None,
    plugins: Iterable[FilePath] = (),
    threads: int | None = None,
    progress: bool | None = None,
) -> Scorecard:
    """Scores the protocols with these names on suite 1, as `hopyard scorecard` does.

    `suite` is a directory of experiment files to run in its place, and `set` overrides keys of every scenario. `out` is
    a directory to save the scorecard in. The rest is as for `hopyard.run`.
    """
    if not protocols or not all(isinstance(name, str) for name in protocols):
        raise InputError('a scorecard needs the names of protocols, as in scorecard("mine", "multicast-adp")')
    # It tells which of this process's plugins the command needs. A directory may name any of them.
    named = {"protocol.name": protocols} if suite is None else suite
    with source(named, set, plugins, is_for_coordinator=False) as ((*arguments, _), scratch):
        directory = scratch / "scorecard" if out is None else Path(out)
        options = _command.flags(out=directory, suite=suite and Path(suite), threads=threads)
        # A scenario's data files lie beside it.
        arguments = [each for each in arguments if not each.startswith("--paths-from=")]
        command = ["scorecard", "--json", *options, *arguments, *protocols]
        _, failure = _command.call(command, progress=progress, scratch=scratch)
        if failure:
            raise failure
        return Scorecard(directory)
