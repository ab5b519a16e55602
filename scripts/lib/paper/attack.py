"""What `hopyard attack` finds, beside the worst of the candidates."""

import json
import sys
from typing import Any

from .confirm import CONFIRM
from .runs import ADP, ADV, CONFIGS, PREFIX, PROTOCOL, Runs, T, output
from .search import worst
from .text import number, table

BUDGETS = (1e4, 1e5, 1e6)
FAILURE_BUDGET = 1e5

Findings = dict[str, Any]


def search(runs: Runs, protocol: str, goal: str, budget: float) -> Findings:
    """At the size of the experiments on the budget."""
    directory = runs.directory / f"attack-{protocol}" / f"{goal}-{budget:.0f}"
    if not (directory / "attack.json").exists():
        print(f"== attack on {protocol}, for {goal}, T = {number(budget)}", file=sys.stderr)
        config = CONFIGS / f"{PREFIX.get(protocol, PREFIX[ADP])}-budget.toml"
        pins = [f"--set={PROTOCOL}={protocol}", f"--set={T}={budget}"]
        output(runs.hopyard, "attack", str(config), f"--goal={goal}", f"--out={directory}", *pins)
    return dict(json.loads((directory / "attack.json").read_bytes()))


def score(found: Findings) -> dict[str, Any]:
    """A program counts only if it clearly beats the built-in jammers."""
    return dict(found["worst" if found["beats_built_in"] else "built_in"])


def winner(found: Findings) -> str:
    keys = dict(score(found)["jammer"])
    name, params = keys.pop("strategy"), keys.pop("params", {})
    words = [f"{key}={value}" for key, value in (keys | params).items() if key != "rules"]
    return " ".join([f"`{name}`", *words]) if found["beats_none"] else "none did harm"


def stronger(runs: Runs, protocol: str) -> dict[float, str]:
    """The cells of the worst jammers' table, for the budgets at which the search did over a tenth more harm."""
    cells = {}
    for budget in BUDGETS if protocol in (ADP, ADV) else ():
        found = search(runs, protocol, "energy", budget)
        if score(found)["ci95"][0] > 1.1 * by_candidates(runs, protocol, budget):
            cells[budget] = f"{number(score(found)['harm'])}, {winner(found)}, from `attack`"
    return cells


def by_candidates(runs: Runs, protocol: str, budget: float) -> float:
    [(_, point)] = worst(runs, protocol, "budget", pin=f"{T}={budget}")
    return point.mean()


def searches(runs: Runs) -> str:
    rows = []
    for protocol in (ADP, ADV, CONFIRM):
        for goal, budget in [*(("energy", it) for it in BUDGETS), ("failure", FAILURE_BUDGET)]:
            found = search(runs, protocol, goal, budget)
            show = number if goal == "energy" else "{:.0%}".format
            harm, (low, high) = score(found)["harm"], score(found)["ci95"]
            has_candidates = goal == "energy" and protocol != CONFIRM
            rows.append(
                [
                    f"`{protocol}`",
                    goal,
                    number(budget),
                    f"{found['search']['trials']:,}",
                    winner(found),
                    f"{show(harm)} ({show(low)} to {show(high)})",
                    f"{harm / by_candidates(runs, protocol, budget):.2f}" if has_candidates else "",
                ]
            )
    header = [
        "Against",
        "Goal",
        "T",
        "Trials searched",
        "Winner",
        "Harm (95% interval)",
        "Over the candidates",
    ]
    return table(header, rows)
