"""A result, as a dict, as tables and as plots."""

from __future__ import annotations

import html
import io
import json
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import _native
from ._errors import AbortedError, Error
from ._settings import FilePath

if TYPE_CHECKING:
    import pandas

# The apostrophe that keeps a spreadsheet from running text as a formula.
GUARD = r"^'(?='*(?:[\t\r\n]|\s*[-=+@]))"


@dataclass(frozen=True)
class Plot:
    """One plot of the report. A notebook shows it."""

    name: str
    svg: str = field(repr=False)

    def save(self, path: FilePath) -> None:
        """Writes it as PDF or PNG if `path` ends so, and else as SVG. A name of another format is refused."""
        Path(path).write_bytes(_native.image(self.svg, path))

    def _repr_svg_(self) -> str:
        return self.svg


class Result:
    """The result of an experiment. Printing it gives the command's summary, and a notebook adds the plots."""

    def __init__(self, document: str, *, trace: bytes | None = None, plugins: Sequence[str] = ()) -> None:
        self._json, self._trace, self._plugins = document, trace, plugins

    @cached_property
    def document(self) -> dict[str, Any]:
        """What `hopyard run --json` prints."""
        return dict(json.loads(self._json))

    @cached_property
    def trials(self) -> pandas.DataFrame:
        """A row for each trial, with the columns of trials.csv."""
        return self._table(of_nodes=False)

    @cached_property
    def nodes(self) -> pandas.DataFrame:
        """A row for each node in each trial, with the columns of nodes.csv."""
        return self._table(of_nodes=True)

    @cached_property
    def trace(self) -> pandas.DataFrame:
        """A row for each action of a trial that was run with `trace=True`, and what the nodes logged."""
        if self._trace is None:
            raise Error("this result has no trace; run one trial with trace=True, and without `out`")
        text = ["action", "what", "data", "log"]
        table = _read_csv(self._trace, text, {"channel": "Int64", "jammed": "boolean", "sender": "Int64"})
        return table if "log" in table else table.assign(log=import_pandas().Series(dtype=str))

    def slot_map(
        self,
        trial: int = 0,
        slots: range | None = None,
        *,
        node: int | None = None,
        plugins: Iterable[FilePath] | None = None,
    ) -> Plot:
        """Draws the sends, the listens and the jamming of one trial, which is row number `trial` of `trials`.

        It shows the range of `slots`, or all, and the actions of one `node`, or of all. The trial is run again for
        that, with the `plugins` of its run unless others are given.
        """
        from . import _slot_map

        files = [plugins] if isinstance(plugins, str | os.PathLike) else plugins
        paths = self._plugins if files is None else [os.fspath(it) for it in files]
        return Plot("slot-map", _slot_map.draw(self.document, paths, trial, slots, node))

    @cached_property
    def plots(self) -> dict[str, Plot]:
        """The report's plots, by name."""
        return {name: Plot(name, svg) for name, svg in _native.report(self._json)[1]}

    def save(self, path: FilePath) -> None:
        """Writes the document, for `hopyard.load` and `hopyard report`."""
        Path(path).write_text(self._json, encoding="utf-8")

    def save_report(self, path: FilePath) -> None:
        """Writes the report as one HTML file."""
        Path(path).write_text(_native.report(self._json)[0], encoding="utf-8")

    def __repr__(self) -> str:
        return _native.summary(self._json).rstrip()

    def _repr_html_(self) -> str:
        plots = "".join(dict.fromkeys(plot.svg for plot in self.plots.values()))
        return f'<pre>{html.escape(repr(self))}</pre><div style="display:flex;flex-wrap:wrap;gap:8px">{plots}</div>'

    def _table(self, *, of_nodes: bool) -> pandas.DataFrame:
        text = ["trace_hash", "reason", *_text_keys(self.document["experiment"], "")]
        return _read_csv(_native.csv(self._json, of_nodes), text, {})


def _read_csv(rows: bytes, text: list[str], types: dict[str, str]) -> pandas.DataFrame:
    """Left to guess which columns are `text`, pandas would read the hash 123e4567 as a number, and NA as missing."""
    library = import_pandas()
    # Later releases read floats exactly by default, and warn of this option.
    is_old = tuple(map(int, library.__version__.split(".")[:2])) < (3, 1)
    exact: dict[str, Any] = {"float_precision": "round_trip"} if is_old else {}
    table: pandas.DataFrame = library.read_csv(
        io.BytesIO(rows),
        dtype=dict.fromkeys(text, str) | types,
        keep_default_na=False,
        na_values=[""],
        low_memory=False,
        **exact,
    )
    for column in set(text).intersection(table.columns[table.notna().any()]):
        table[column] = table[column].replace(GUARD, "", regex=True)
    return table


def import_pandas() -> Any:
    try:
        import pandas
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError("tables need pandas: pip install pandas", name=error.name) from None
    return pandas


def _text_keys(settings: Any, key: str) -> list[str]:
    if isinstance(settings, dict):
        return [found for name, value in settings.items() for found in _text_keys(value, f"{key}.{name}")]
    return [key[1:]] if isinstance(settings, str) else []


def load(path: FilePath) -> Result:
    """Reads a directory that `out=` or `--out` made, or a file that `run --json` printed."""
    return Result(_native.read_result(path))


def conclude(
    printed: str, failure: Error | None, *, trace: bytes | None = None, plugins: Sequence[str] = ()
) -> Result:
    """The result that the command printed. If it failed, the exception holds that."""
    result = Result(printed, trace=trace, plugins=plugins)
    if failure is None:
        return result
    if printed.endswith("}\n"):
        trials = (trial for point in result.document["points"] for trial in point["trials"])
        reason = next((trial["reason"] for trial in trials if trial["outcome"] == "aborted"), None)
        if reason:
            failure = AbortedError(str(failure) if reason in str(failure) else f"{failure}\n{reason}")
        failure.result = result
    raise failure
