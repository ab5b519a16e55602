"""The built-in protocols' scorecard."""

import json
import sys
from typing import Any

from .confirm import CONFIRM
from .runs import ADP, ADV, ENERGY, FIXED, TIME, Runs, output
from .text import number, table

PROTOCOLS = [ADP, CONFIRM, ADV, FIXED, "epidemic", "decay", "trickle"]


def cell(row: dict[str, Any]) -> str:
    if not row[ENERGY]:
        return f"**{row['mark']}**"
    successes, costs = (
        f"{row['successes']}/{row['trials']}",
        [number(row[it]["mean"]) for it in (ENERGY, TIME)],
    )
    if row["successes"] < row["trials"]:
        successes, costs = (
            f"**{successes}**",
            [f"{'≥ ' * (row['mark'] == 'slot_limit')}{it}†" for it in costs],
        )
    return "<br>".join([successes, *costs])


def built_in(runs: Runs) -> str:
    print("== scorecard", file=sys.stderr)
    card = json.loads(
        output(runs.hopyard, "scorecard", *PROTOCOLS, "--json", f"--out={runs.directory / 'scorecard'}")
    )
    rows: dict[str, list[str]] = {}
    for row in card["rows"]:
        rows.setdefault(row["scenario"], []).append(cell(row))
    header = ["Scenario", *(f"`{protocol}`" for protocol in PROTOCOLS)]
    return table(header, ([f"`{scenario}`", *cells] for scenario, cells in rows.items()))
