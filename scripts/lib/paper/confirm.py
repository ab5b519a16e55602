"""`multicast-confirm`, which is ours and not the paper's."""

from .beyond import failures
from .runs import ADP, PROTOCOL, STRATEGY, N, Point, Runs, T
from .text import number, table

CONFIRM = "multicast-confirm"
SIZES = (4, 8, 16, 32, 64)
# The most that it should cost, over what `multicast-adp` does.
MOST_RATIO = 1.1


def jammers(nodes: int) -> dict[str, list[str]]:
    blanket = [f"{STRATEGY}=blanket", f"{T}=1e5"]
    return {
        "reactive": [f"{STRATEGY}=reactive", "jammer.channels=8", f"{T}=3e4"],
        "hidden": [*blanket, f"jammer.reach={list(range(1, nodes))}"],
        "one-node": [*blanket, "jammer.reach=[1]"],
    }


def attacks(runs: Runs) -> str:
    def cell(nodes: int, name: str, overrides: list[str]) -> str:
        [point] = runs.run("confirm-attacks", f"{name}-{nodes}", f"{N}={nodes}", *overrides)
        return f"{point.count('success'):,} of {len(point.trials):,}; {number(point.mean())}"

    header = ["n", "`reactive`", "Hidden from the source", "Reaching only node 1"]
    return table(header, ([str(n), *(cell(n, *each) for each in jammers(n).items())] for n in SIZES))


def energy(runs: Runs) -> str:
    """The costliest node's, over that under `multicast-adp`."""
    means = {(point[N], point[T], point[PROTOCOL]): point.mean() for point in runs.run("confirm-energy")}
    budgets = sorted({budget for _, budget, _ in means})

    def cell(nodes: int, budget: int) -> str:
        ratio = means[nodes, budget, CONFIRM] / means[nodes, budget, ADP]
        return f"{ratio:.2f}" if ratio <= MOST_RATIO else f"**{ratio:.2f}**"

    header = ["n", *(f"T = {number(budget)}" if budget else "No jammer" for budget in budgets)]
    return table(header, ([str(n), *(cell(n, budget) for budget in budgets)] for n in SIZES))


def loss(runs: Runs) -> str:
    def cell(point: Point) -> str:
        return ", ".join(f"**{failure}**" for failure in failures(point)) or number(point.mean())

    rows: dict[tuple[str, str], dict[float, str]] = {}
    for point in runs.run("confirm-loss"):
        rows.setdefault((point["network.lost"], point[PROTOCOL]), {})[point["network.delivery"]] = cell(point)
    header = [
        "A lost frame is",
        "Protocol",
        *(f"{1 - delivery:.0%} lost" for delivery in rows["silence", ADP]),
    ]
    return table(
        header, ([lost, f"`{name}`", *cells.values()] for (lost, name), cells in sorted(rows.items()))
    )


def tables(runs: Runs) -> dict[str, str]:
    return {"confirm-attacks": attacks(runs), "confirm-energy": energy(runs), "confirm-loss": loss(runs)}
