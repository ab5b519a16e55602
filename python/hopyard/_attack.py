"""`hopyard.attack`."""

from __future__ import annotations

import html
import json
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal

from . import _command
from ._run import source
from ._settings import Experiment, FilePath


class Attack:
    """What a search found. Printing it says what the worst jammer does, and a notebook adds the report's pictures."""

    document: dict[str, Any]
    """What `hopyard attack --json` prints."""

    def __init__(self, directory: Path) -> None:
        self.document = json.loads((directory / "attack.json").read_bytes())
        self._file = (directory / "worst.toml").read_bytes()
        self._report = (directory / "report.html").read_bytes()

    @property
    def experiment(self) -> dict[str, Any]:
        """The experiment under the worst jammer, for `hopyard.run`."""
        return dict(self.document["experiment"])

    @property
    def harm(self) -> float:
        """The share of trials that fail under it, or their mean energy or time, on seeds that the search did not run."""
        return float(self.document["worst"]["harm"])

    @property
    def description(self) -> str:
        """What it does, in plain words."""
        return "\n".join(self.document["worst"]["description"])

    def save(self, path: FilePath) -> None:
        """Writes that experiment as a file, for `hopyard run`."""
        Path(path).write_bytes(self._file)

    def save_report(self, path: FilePath) -> None:
        """Writes the report as one HTML file."""
        Path(path).write_bytes(self._report)

    def __repr__(self) -> str:
        def row(label: str, score: dict[str, Any]) -> str:
            interval = " (95%: {:,.6g} to {:,.6g})".format(*score["ci95"]) if score["ci95"] else ""
            return f"  {self.document['goal']} under {label}: {score['harm']:,.6g}{interval}"

        labels = {"none": "no jammer", "built_in": "the best built-in one", "worst": "the worst"}
        rows = [row(label, self.document[key]) for key, label in labels.items()]
        return "\n".join([self.document["verdict"], *rows, self.description, *self.document["notes"]])

    def _repr_html_(self) -> str:
        figures = "".join(re.findall("<figure>.*?</figure>", self._report.decode(), re.DOTALL))
        return f'<pre>{html.escape(repr(self))}</pre><div style="display:flex;flex-wrap:wrap">{figures}</div>'


def attack(
    experiment: Experiment,
    *,
    goal: Literal["failure", "energy", "time"] = "failure",
    knows: Literal["nothing", "sensing", "history"] = "history",
    set: Mapping[str, Any] | None = None,
    out: FilePath | None = None,
    trials: int | None = None,
    time: float | None = None,
    plugins: Iterable[FilePath] = (),
    threads: int | None = None,
    progress: bool | None = None,
) -> Attack:
    """Searches, in simulation, for the jammer that does the most harm within the budget, as `hopyard attack` does.

    `goal` says what counts as harm, and `knows` is the most that the jammer may know. `trials`, or `time` in seconds,
    bounds the search in place of the default effort. `out` is a directory to save the findings in. The rest is as for
    `hopyard.run`. After Ctrl-C, the `result` of the `KeyboardInterrupt` is the best so far, or `None`.
    """
    with source(experiment, set, plugins, is_for_coordinator=False) as (arguments, scratch):
        directory = scratch / "attack" if out is None else Path(out)
        options = _command.flags(
            out=directory, goal=goal, knows=knows, trials=trials, time=time, threads=threads
        )
        earlier = _written(directory)
        try:
            _, failure = _command.call(
                ["attack", "--json", *options, *arguments], progress=progress, scratch=scratch
            )
        except KeyboardInterrupt as interrupt:
            is_new = _written(directory) not in (None, earlier)
            vars(interrupt)["result"] = Attack(directory) if is_new else None
            raise
        if failure:
            raise failure
        return Attack(directory)


def _written(directory: Path) -> int | None:
    """When an attack last finished in `directory`."""
    findings = directory / "attack.json"
    return findings.stat().st_mtime_ns if findings.exists() else None
