"""The worst jammer at each point. It is chosen on one seed and measured on others."""

import math
import statistics
from typing import NamedTuple

from .fit import student_975
from .runs import ADP, ADV, ENERGY, FIXED, PREFIX, STRATEGY, Point, Runs, T
from .text import number, table

SEARCH_SEED = 1000
# From here on a blanket can cover an undisturbed run of the budget experiments several times over.
LARGE_T = {ADP: 1e6, ADV: 4.6e6, FIXED: 1e6}


class Jammer(NamedTuple):
    strategy: str
    keys: str = ""

    def __str__(self) -> str:
        return f"`{self.strategy}` {self.keys.replace('params.', '')}".strip()

    @property
    def is_oblivious(self) -> bool:
        return self.strategy in ("blanket", "pulse")

    def run(self, runs: Runs, config: str, stage: str, *overrides: str) -> list[Point]:
        keys = [f"jammer.{key}" for key in self.keys.split()]
        variant = "-".join([self.strategy, *self.keys.split()])
        return runs.run(config, f"{stage}/{variant}", f"{STRATEGY}={self.strategy}", *keys, *overrides)


def pulses(*percents: int) -> list[Jammer]:
    return [Jammer("pulse", f"on={on} off={100 - on}") for on in percents]


BLANKET, VETO, PARK = Jammer("blanket"), Jammer("veto"), Jammer("park")
CANDIDATES = {
    ADP: [BLANKET, *pulses(49, 50, 51, 52, 55, 60), VETO, Jammer("park", "params.keep=1")],
    FIXED: [BLANKET, *pulses(52, 55, 60), VETO],
    ADV: [
        BLANKET,
        *pulses(8, 10, 12, 15, 20),
        VETO,
        PARK,
        Jammer("park", "params.delay=3"),
        Jammer("park", "params.keep=1 params.delay=3"),
    ],
}


def tried(runs: Runs, protocol: str, grid: str, pin: str = "") -> dict[Jammer, list[Point]]:
    """Each candidate's trial at each point, or at those that `pin` leaves."""
    config, keys = f"{PREFIX[protocol]}-{grid}", ["trials=1", f"seed={SEARCH_SEED}", *pin.split()]
    return {it: it.run(runs, config, f"search{pin}", *keys) for it in CANDIDATES[protocol]}


def worst(
    runs: Runs,
    protocol: str,
    grid: str,
    figure: str = ENERGY,
    *,
    oblivious: bool | None = None,
    pin: str = "",
) -> list[tuple[Jammer, Point]]:
    """At each point of a grid, the jammer that makes `figure` highest, and its result on fresh seeds."""
    results = {
        it: all
        for it, all in tried(runs, protocol, grid, pin).items()
        if oblivious in (None, it.is_oblivious)
    }
    found = []
    for index, points in enumerate(zip(*results.values(), strict=True)):
        jammer, point = max(zip(results, points, strict=True), key=lambda pair: pair[1].mean(figure))
        pins = [f"{key}={value}" for key, value in point.result["settings"].items()]
        (again,) = jammer.run(runs, f"{PREFIX[protocol]}-{grid}", f"point-{index}{pin}", *pins, *pin.split())
        found.append((jammer, again))
    return found


def by_budget(runs: Runs, stronger: dict[str, dict[float, str]]) -> str:
    """The table of the worst jammers. `stronger` has the cells in which another search did better."""

    def column(protocol: str) -> dict[float, str]:
        found = worst(runs, protocol, "budget")
        return {point[T]: f"{number(point.mean())}, {jammer}" for jammer, point in found} | stronger[protocol]

    columns = [column(protocol) for protocol in PREFIX]
    rows = ([number(budget), *(it.get(budget, "") for it in columns)] for budget in columns[0])
    return table(["T", *(f"`{protocol}`" for protocol in PREFIX)], rows)


def by_candidate(runs: Runs) -> str:
    """The table of all that were tried, against the jammer to beat."""
    rows = []
    for protocol, reference in ((ADP, VETO), (ADV, PARK)):
        results = tried(runs, protocol, "budget")
        for jammer, points in results.items():
            pairs = zip(points, results[reference], strict=True)
            ratios = [own.mean() / other.mean() for own, other in pairs if own[T] >= LARGE_T[protocol]]
            figures = statistics.geometric_mean(ratios), min(ratios), max(ratios)
            rows.append([f"`{protocol}`", str(jammer), *(f"{figure:.2f}" for figure in figures)])
    return table(["Against", "Jammer", "Geometric mean", "Lowest", "Highest"], rows)


def findings(runs: Runs) -> str:
    """The two comparisons that have runs of their own."""
    means = {(it[STRATEGY], it[T]): it.mean("energy_mean") for it in runs.run("adv-jammers")}
    budgets = sorted({budget for _, budget in means})
    ratios = ", ".join(f"{means['park', it] / means['veto', it]:.1f} at T = {number(it)}" for it in budgets)
    plain, delayed = runs.run("adv-delay")
    logs = [math.log(b[ENERGY] / a[ENERGY]) for a, b in zip(plain.trials, delayed.trials, strict=True)]
    margin = student_975(len(logs) - 1) * statistics.stdev(logs) / math.sqrt(len(logs))
    low, gain, high = (math.exp(statistics.mean(logs) + side * margin) for side in (-1, 0, 1))
    return (
        f"- The mean node's energy under `park`, over that under `veto`: {ratios}.\n"
        f"- The costliest node's energy under `park` with `delay = 3`, over that under plain `park`: {gain:.2f} "
        f"(95%: {low:.2f} to {high:.2f}), on {len(logs)} pairs of trials at T = {number(plain[T])}.\n"
    )
