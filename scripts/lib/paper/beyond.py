"""What the paper does not cover: other protocols, a reactive jammer, and air that is not ideal."""

from .runs import ADP, ADV, ENERGY, PREFIX, PROTOCOL, STRATEGY, TIME, Point, Runs, T
from .text import number, table

CAPTURE, STRICT = "phy.collisions=capture", "phy.collisions=strict"
HIDDEN = "The power of a jammer that the source cannot hear, over a node's (dB)"
# What is varied, its experiment, the key, and an override.
AIR = [
    ("Eb/N0 (dB)", "air-ebn0", "air.ebn0_db", None),
    (f"{HIDDEN}, with capture", "air-capture", "jammer.power_db", CAPTURE),
    ("The same, with strict collisions", "air-capture", "jammer.power_db", STRICT),
    ("The spread of the links' gains (dB), with capture", "air-spread", "air.power_spread_db", None),
    ("Feedback lag (slots)", "air-lag", "network.feedback_lag", None),
]
# The first is far cheaper to run.
AIR_TRIALS = {ADP: 100, ADV: 8}
# Enough to cover an undisturbed run.
AIR_BUDGET = {ADP: 30_000, ADV: 1_000_000}


def failures(point: Point) -> list[str]:
    kinds = (("uninformed", "left a node uninformed"), ("slot_limit", "did not end"))
    return [
        f"{point.count(kind)} of {len(point.trials)} {words}" for kind, words in kinds if point.count(kind)
    ]


def by_protocol(runs: Runs, config: str) -> str:
    """The costliest node's energy at each budget, or how the trials failed."""
    rows: dict[str, dict[int, str]] = {}
    for point in runs.run(config):
        cell = ", ".join(f"**{failure}**" for failure in failures(point)) or number(point.mean())
        rows.setdefault(point[PROTOCOL], {})[point[T]] = cell
    header = ["Protocol", *(f"T = {number(budget)}" for budget in rows[ADP])]
    return table(header, ([f"`{protocol}`", *cells.values()] for protocol, cells in rows.items()))


def breaches(point: Point, reference: Point) -> list[str]:
    """A jammer may raise the costs, so against one only failures count."""
    ratios = [
        (point.mean(it) / reference.mean(it), name) for it, name in ((ENERGY, "energy"), (TIME, "time"))
    ]
    too_costly = [f"{number(ratio)} times the {name}" for ratio, name in ratios if ratio > 2]
    return failures(point) or (too_costly if point[STRATEGY] == "none" else [])


def air(runs: Runs) -> str:
    rows = []
    for title, config, key, collisions in AIR:
        for protocol, trials in AIR_TRIALS.items():
            variant, overrides = PREFIX[protocol], [f"{PROTOCOL}={protocol}", f"trials={trials}"]
            if collisions:
                variant += f"-{collisions.partition('=')[2]}"
                overrides += [collisions, f"{T}={AIR_BUDGET[protocol]}"]
            points = runs.run(config, variant, *overrides)
            found = [(number(point[key]), breaches(point, points[0])) for point in points]
            held = ", ".join(value for value, how in found if not how)
            broken = "; ".join(f"**{value}**: {', '.join(how)}" for value, how in found if how)
            rows.append([title, f"`{protocol}`", held or "none", broken or "none"])
    return table(["Varied", "Algorithm", "Holds at", "Breaks at"], rows)
