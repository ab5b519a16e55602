"""Where each guarantee first breaks in a world that is not the paper's."""

from typing import Any

from .beyond import breaches
from .runs import ADP, ADV, PREFIX, PROTOCOL, Point, Runs
from .text import number, table

# What is varied, its experiment, and the key.
WORLDS = [
    ("Delivery; a lost frame is silence", "world-silent-loss", "network.delivery"),
    ("Delivery; a lost frame is noise", "world-noisy-loss", "network.delivery"),
    ("Nodes in the jammer's reach", "world-reach", "jammer.reach"),
    ("Share of slots with interference", "world-interference", "interference.busy"),
    ("Share of nodes that crash", "world-crashes", "faults.crash_share"),
    ("Spread of starts (slots)", "world-starts", "faults.start_spread"),
]
# The first is far cheaper to run.
TRIALS = {ADP: 200, ADV: 20}


def label(value: Any) -> str:
    return number(len(value) if isinstance(value, list) else value)


def successes(point: Point) -> str:
    low, high = point.result["summary"]["success_rate_ci95"]
    return f"{point.count('success')} of {len(point.trials)} ({low:.0%} to {high:.0%})"


def first_breaks(runs: Runs) -> str:
    rows = []
    for title, config, key in WORLDS:
        for protocol, trials in TRIALS.items():
            points = runs.run(config, PREFIX[protocol], f"{PROTOCOL}={protocol}", f"trials={trials}")
            broken = next((point for point in points if breaches(point, points[0])), None)
            failed = next((point for point in points if point.count("success") < trials), None)
            held = points[: points.index(broken)] if broken else points
            how = f"**{label(broken[key])}**: {', '.join(breaches(broken, points[0]))}" if broken else "none"
            shown = [it for it in points if it is failed or it is points[-1]]
            rates = "; ".join(f"{label(it[key])}: {successes(it)}" for it in shown)
            rows.append(
                [title, f"`{protocol}`", ", ".join(label(it[key]) for it in held) or "none", how, rates]
            )
    return table(["Varied", "Algorithm", "Holds at", "First breaks at", "Successes (95% interval)"], rows)
