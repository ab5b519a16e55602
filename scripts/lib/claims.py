"""Prints the paper's claims against the results of configs/paper/, as Markdown."""

import argparse
import csv
import json
import math
import re
import shutil
import statistics
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

ADP, ADV, BASELINE = "multicast-adp", "multicast-adv-adp", "fixed-rate"
T, N, C = "jammer.budget", "network.nodes", "network.channels"
PROTOCOL, STRATEGY = "protocol.name", "jammer.strategy"
PREFIX = {ADP: "adp", ADV: "adv"}
LETTER = {T: "T", N: "n", C: "C"}
OBLIVIOUS = ("blanket", "random", "sweep", "pulse")
# Exponents this close count as equal, and so do energies within this share.
TOLERANCE = 0.05
SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass
class Point:
    """One point of a result, which gives its settings by their dotted keys."""

    experiment: dict[str, Any]
    result: dict[str, Any]

    def __getitem__(self, key: str) -> Any:
        section, name = key.split(".")
        return self.result["settings"].get(key, self.experiment[section][name])

    @property
    def trials(self) -> list[dict[str, Any]]:
        return list(self.result["trials"])

    def mean(self, figure: str = "energy_mean") -> float:
        return float(self.result["summary"][figure]["mean"])

    def node_energies(self, node: int) -> list[int]:
        return [trial["nodes"][node]["energy"] for trial in self.trials]


class Runs:
    """The directory that the experiments were run into."""

    def __init__(self, directory: Path) -> None:
        self.directory = directory
        self.all: dict[str, list[Point]] = {}
        for config in sorted((Path(__file__).parents[2] / "configs/paper").glob("*.toml")):
            document = json.loads((directory / config.stem / "result.json").read_text("utf-8"))
            self.all[config.stem] = [Point(document["experiment"], point) for point in document["points"]]

    def points(self, name: str, protocol: str) -> list[Point]:
        return [point for point in self.all[name] if point[PROTOCOL] == protocol]

    def fits(self, name: str, protocol: str, figure: str, key: str) -> list[dict[str, str]]:
        """The report's fits, so that the table and the plots cannot differ."""
        with (self.directory / name / "fits.csv").open(encoding="utf-8", newline="") as file:
            rows = [row for row in csv.DictReader(file) if (row["of"], row["in"]) == (figure, key)]
        return [row for row in rows if row.get(PROTOCOL, protocol) == protocol]


class Row(NamedTuple):
    claim: str
    measured: str
    verdict: str


class Bound(NamedTuple):
    """The leading term of a theorem's bound."""

    text: str
    at: Callable[[Point], float]


TIME = Bound("T/C", lambda p: p[T] / p[C])
ENERGY = {
    ADP: Bound(
        "√(T/n·lg T)·lg n",
        lambda p: math.sqrt(p[T] / p[N] * math.log2(p[T])) * math.log2(p[N]),
    ),
    ADV: Bound("√(T/n)·lg²T", lambda p: math.sqrt(p[T] / p[N]) * math.log2(p[T]) ** 2),
}


def number(value: float) -> str:
    """Two significant digits but for a small count, with a power of ten from 10,000 on."""
    if value < 1e4 and isinstance(value, int):
        return f"{value:,}"
    if value < 1e4:
        return f"{float(f'{value:.2g}'):,g}"
    mantissa, exponent = f"{value:.1e}".split("e")
    return f"{mantissa}·10".removeprefix("1.0·") + str(int(exponent)).translate(SUPERSCRIPTS)


def span(values: list[float]) -> str:
    return " to ".join(dict.fromkeys((number(min(values)), number(max(values)))))


def signed(exponent: float) -> str:
    return f"{exponent:.2f}".replace("-", "−")


def holds(condition: bool, otherwise: str = "fails") -> str:
    return "holds" if condition else f"**{otherwise}**"


def exponent(runs: Runs, protocol: str, figure: str, key: str) -> Row:
    name = "budget" if key == T else f"{PREFIX[protocol]}-{key.removeprefix('network.')}"
    cost, bound = ("Time", TIME) if figure == "slots" else ("Energy", ENERGY[protocol])
    fits = runs.fits(name, protocol, figure, key)
    points = [
        p for p in runs.points(name, protocol) if float(fits[0]["from"]) <= p[key] <= float(fits[0]["to"])
    ]
    logs = [math.log(p[key]) for p in points], [math.log(bound.at(p)) for p in points]
    claimed = statistics.linear_regression(*logs).slope
    slopes = [float(fit["exponent"]) for fit in fits]
    measured, tolerance = statistics.mean(slopes), TOLERANCE
    if key == T:
        tolerance = max(tolerance, float(fits[0]["margin95"]))
        spread = f"± {float(fits[0]['margin95']):.2f}"
    else:
        spread = f"({signed(min(slopes))} to {signed(max(slopes))} over {len(fits)} budgets)"
    if abs(measured - claimed) <= tolerance:
        verdict = "holds"
    elif measured < claimed:
        verdict = "holds, with room"
    else:
        verdict = "**grows faster**" if key == T else "**falls more slowly**"
    constant = span([p.mean(figure) / bound.at(p) for p in points])
    reach = f"{LETTER[key]} = {span([p[key] for p in points])}"
    return Row(
        f"{cost} is O({bound.text}): exponent {signed(claimed)} in {LETTER[key]}",
        f"{signed(measured)} {spread} for {reach}; constant {constant}",
        verdict,
    )


def probing_energy(point: Point, halted_slot: int) -> float:
    """What a node of multicast-adv-adp expects to spend in the third steps of its phases."""
    i = math.ceil(2 * math.log2(point[C])) + point["protocol.first_epoch_offset"]
    slot, energy = 0, 0.0
    while slot < halted_slot:
        step = math.ceil(point["protocol.a"] * 2**i * i**3)
        phases = min(
            math.ceil(point["protocol.b"] * i),
            math.ceil((halted_slot - slot) / (3 * step)),
        )
        slot += phases * 3 * step
        energy += phases * step * 2 * point[C] ** 2 / 2**i
        i += 1
    return energy


def without_probing(runs: Runs) -> Row:
    points, shares, rests = runs.all["adv-nodes"], [], []
    for point in points:
        halts = [node["halted_slot"] for trial in point.trials for node in trial["nodes"]]
        probing = statistics.mean(probing_energy(point, slot) for slot in halts)
        shares.append(probing / point.mean())
        rests.append(math.log(point.mean() - probing))
    slope = statistics.linear_regression([math.log(point[N]) for point in points], rests).slope
    measured = f"{signed(slope)}; those steps are {min(shares):.0%} to {max(shares):.0%} of the energy"
    claim = "The same without the third steps, which cost C²·lg⁵T whatever n is"
    return Row(claim, measured, holds(slope <= TOLERANCE - 0.5, "falls more slowly"))


def overtaking(runs: Runs, protocol: str) -> Row:
    claim = "For large T it spends less than `fixed-rate`"
    pairs = zip(
        runs.points("baseline", protocol),
        runs.points("baseline", BASELINE),
        strict=True,
    )
    savings = [(ours[T], theirs.mean() / ours.mean()) for ours, theirs in pairs]
    behind = max((budget for budget, saving in savings if saving <= 1), default=0)
    ahead = [budget for budget, _ in savings if budget > behind]
    if not ahead:
        return Row(claim, f"not yet at T = {number(behind)}", "**not seen**")
    last, saving = savings[-1]
    measured = f"from T = {number(ahead[0])} on; {number(saving)} times less at T = {number(last)}"
    return Row(claim, measured, "holds")


def halted_early(trial: dict[str, Any]) -> bool:
    halt, informed = trial["first_halt_slot"], trial["slots_to_inform_all"]
    return halt is not None and (informed is None or halt < informed)


def safety(runs: Runs, protocol: str) -> Iterator[Row]:
    names = [name for name in runs.all if name != "adp-small-a"]
    trials = [trial for name in names for point in runs.points(name, protocol) for trial in point.trials]
    early = sum(map(halted_early, trials))
    measured = f"{early} of {len(trials):,} trials had such a halt"
    yield Row("No node halts before all are informed", measured, holds(not early))
    endless = sum(trial["outcome"] == "slot_limit" for trial in trials)
    measured = f"{endless} of {len(trials):,} trials reached the slot limit"
    yield Row("Every node halts", measured, holds(not endless))


def small_a(runs: Runs) -> Row:
    points = [point for point in runs.all["adp-small-a"] if point["protocol.a"] == 1]
    rates = {point[N]: statistics.mean(map(halted_early, point.trials)) for point in points}
    measured = ", ".join(f"{rate:.1%} at n = {nodes}" for nodes, rate in rates.items())
    verdict = holds(max(rates.values()) == 0, "a must be larger for small n")
    return Row(
        "No early halt with a = 1, unjammed, C = 2",
        f"early halts in {measured}",
        verdict,
    )


def estimates(runs: Runs) -> Iterator[Row]:
    everywhere = [point for name in runs.all for point in runs.points(name, ADV)]
    for constants in ("lab", "paper"):
        points = [point for point in everywhere if point["protocol.constants"] == constants]
        nodes = [(node["estimate_n"], p[N]) for p in points for trial in p.trials for node in trial["nodes"]]
        ratios = [estimate / size for estimate, size in nodes if estimate is not None]
        outside = sum(not 1 / 256 <= ratio <= 4 for ratio in ratios)
        measured = f"n_u/n is {span(ratios)}; {outside} of {len(ratios):,} estimates are outside"
        yield Row(
            f"n/256 ≤ n_u ≤ 4n, with `{constants}` constants",
            measured,
            holds(not outside),
        )


def fairness(runs: Runs, protocol: str) -> Row:
    (point,) = runs.points("fairness", protocol)
    means = [trial["energy_mean"] for trial in point.trials]
    shares, scores = [], []
    for node in range(point[N]):
        gaps = [own - mean for own, mean in zip(point.node_energies(node), means, strict=True)]
        shares.append(abs(statistics.mean(gaps)) / point.mean())
        scores.append(abs(statistics.mean(gaps)) / statistics.stdev(gaps) * math.sqrt(len(gaps)))
    # A two-sided test at 5%, shared among the nodes.
    limit = statistics.NormalDist().inv_cdf(1 - 0.025 / point[N])
    measured = f"each node is within {max(shares):.2%} of the mean, or {max(scores):.1f} standard errors"
    return Row(
        "Every node has the same expected cost",
        measured,
        holds(max(scores) <= limit, "nodes differ"),
    )


def lower_bounds(runs: Runs, protocol: str) -> Iterator[Row]:
    def row(claim: str, ratios: dict[int, float], unit: str) -> Row:
        least = min(ratios.values())
        measured = f"at least {number(least)} times {unit} for T = {span(list(ratios))}"
        return Row(claim, measured, holds(least >= 1, "constant under 1"))

    points = runs.points("lower-bound", protocol)
    for nodes in sorted({point[N] for point in points}):
        ratios = {p[T]: p.mean() / math.sqrt(p[T] / nodes) for p in points if p[N] == nodes}
        yield row(f"`lower-bound` forces Ω(√(T/n)), n = {nodes}", ratios, "√(T/n)")
    pairs = [point for point in points if point[N] == 2]
    products = {
        p[T]: math.prod(statistics.mean(p.node_energies(node)) for node in (0, 1)) / p[T] for p in pairs
    }
    yield row("It forces E[A]·E[B] = Ω(T), n = 2", products, "T")


def adaptivity(runs: Runs, protocol: str) -> Iterator[Row]:
    points = runs.all[f"{PREFIX[protocol]}-adaptivity"]

    def energy(strategy: str) -> float:
        return statistics.geometric_mean(point.mean() for point in points if point[STRATEGY] == strategy)

    best = max(OBLIVIOUS, key=energy)
    means = {(point[STRATEGY], point[T]): point.mean() for point in points}
    most = max(means["veto", point[T]] / means[best, point[T]] for point in points)
    gain = energy("veto") / energy(best)
    measured = (
        f"`veto` costs the nodes {gain:.2f} times what the best oblivious jammer (`{best}`) does "
        f"({most:.2f} at most), and {energy('veto') / energy('blanket'):.2f} times what `blanket` does"
    )
    yield Row(
        "Adaptivity gains the jammer little (here: under 2 times)",
        measured,
        holds(gain < 2),
    )
    ratios = {strategy: energy(strategy) / energy("random") for strategy in ("follow", "sweep")}
    measured = " and ".join(f"{ratio:.2f}" for ratio in ratios.values()) + " times the nodes' energy"
    yield Row(
        "`follow` and `sweep` do no better than `random`",
        measured,
        holds(max(ratios.values()) <= 1 + TOLERANCE),
    )


def rows(runs: Runs, protocol: str) -> Iterator[Row]:
    yield from (exponent(runs, protocol, "energy_mean", key) for key in (T, N))
    if protocol == ADV:
        yield without_probing(runs)
    yield from (exponent(runs, protocol, "slots", key) for key in (T, C))
    yield overtaking(runs, protocol)
    yield from safety(runs, protocol)
    yield from [small_a(runs)] if protocol == ADP else estimates(runs)
    yield fairness(runs, protocol)
    yield from lower_bounds(runs, protocol)
    yield from adaptivity(runs, protocol)


def tables(runs: Runs) -> str:
    lines = []
    for protocol in (ADP, ADV):
        lines += [
            f"### `{protocol}`",
            "",
            "| Claim | Measured | Verdict |",
            "|---|---|---|",
        ]
        lines += [f"| {' | '.join(row)} |" for row in rows(runs, protocol)] + [""]
    return "\n".join(lines)


def update(page: Path, runs: Runs, text: str) -> None:
    """Puts `text` between the page's two marks, and copies in the plots it names results/RUN.PLOT.svg."""
    before, _, after = re.split(r"(?m)^<!-- /?claims -->\n", page.read_text("utf-8"))
    page.write_text(f"{before}<!-- claims -->\n{text}<!-- /claims -->\n{after}", "utf-8")
    (page.parent / "results").mkdir(exist_ok=True)
    for name, plot in re.findall(r"\(results/([\w-]+)\.([\w-]+\.svg)\)", before + after):
        shutil.copyfile(
            runs.directory / name / "plots" / plot,
            page.parent / "results" / f"{name}.{plot}",
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("directory", type=Path, help="where the experiments were run into")
    parser.add_argument("--page", type=Path, help="a Markdown page to put the tables and plots into")
    arguments = parser.parse_args()
    runs = Runs(arguments.directory)
    text = tables(runs)
    print(text)
    if arguments.page:
        update(arguments.page, runs, text)


if __name__ == "__main__":
    main()
