"""The theorems' bounds on energy and time."""

import math
import statistics
from collections.abc import Callable, Iterator
from typing import NamedTuple

from .fit import fit
from .runs import ADP, ADV, ENERGY, FIXED, TIME, C, N, Point, Runs, T
from .search import LARGE_T, worst
from .text import Row, holds, number, signed, span

LETTER = {T: "T", N: "n", C: "C"}
GRID = {T: "budget", N: "nodes", C: "channels"}
lg = math.log2


class Bound(NamedTuple):
    """A term of a theorem's bound."""

    figure: str
    text: str
    at: Callable[[Point], float]


JAMMED_TIME = Bound(TIME, "T/C", lambda p: p[T] / p[C])
JAMMED_ENERGY = {
    ADP: Bound(ENERGY, "√(T/n·lg T)·lg n", lambda p: math.sqrt(p[T] / p[N] * lg(p[T])) * lg(p[N])),
    ADV: Bound(ENERGY, "√(T/n)·lg²T", lambda p: math.sqrt(p[T] / p[N]) * lg(p[T]) ** 2),
}
UNJAMMED = {
    ADP: [
        Bound(ENERGY, "lg(n/C)·lg n", lambda p: lg(p[N] / p[C]) * lg(p[N])),
        Bound(TIME, "n/C·lg(n/C)·lg²n", lambda p: p[N] / p[C] * lg(p[N] / p[C]) * lg(p[N]) ** 2),
    ],
    ADV: [
        Bound(figure, "(nC + C²)·lg⁴(nC)", lambda p: (p[N] + p[C]) * p[C] * lg(p[N] * p[C]) ** 4)
        for figure in (ENERGY, TIME)
    ],
}


def against_worst(runs: Runs, protocol: str, key: str, figure: str = ENERGY) -> list[Point]:
    return [point for _, point in worst(runs, protocol, GRID[key], figure) if point[T] >= LARGE_T[protocol]]


def exponent(points: list[Point], bound: Bound, key: str, condition: str = "") -> Row:
    claimed, measured = fit(points, key, bound.at).exponent, fit(points, key, lambda p: p.mean(bound.figure))
    verdict = measured.verdict(
        measured.exponent - claimed, "falls more slowly" if claimed < 0 else "grows faster"
    )
    constant = span([point.mean(bound.figure) / bound.at(point) for point in points])
    cost = "Time" if bound.figure == TIME else "Energy"
    return Row(
        f"{cost}{condition} is O({bound.text}): exponent {signed(claimed)} in {LETTER[key]}",
        f"{measured} for {LETTER[key]} = {span([point[key] for point in points])}; constant {constant}",
        "**trials were cut off**" if any(point.count("slot_limit") for point in points) else verdict,
    )


def lower_bound(runs: Runs, protocol: str) -> Row:
    measured = fit(against_worst(runs, protocol, T), T, Point.mean)
    verdict = measured.verdict(0.5 - measured.exponent, "no such jammer was found")
    return Row("Some jammer forces Ω(√(T/n)): exponent at least 0.50 in T", str(measured), verdict)


def overtaking(runs: Runs, protocol: str) -> Row:
    claim = "For large T it spends less than `fixed-rate`"
    pairs = zip(worst(runs, protocol, "budget"), worst(runs, FIXED, "budget"), strict=False)
    savings = [(ours[T], theirs.mean() / ours.mean()) for (_, ours), (_, theirs) in pairs]
    behind = max((budget for budget, saving in savings if saving <= 1), default=0)
    ahead = [budget for budget, _ in savings if budget > behind]
    if not ahead:
        return Row(claim, f"not yet at T = {number(behind)}", "**not seen**")
    last, saving = savings[-1]
    return Row(
        claim, f"from T = {number(ahead[0])} on; {number(saving)} times less at T = {number(last)}", "holds"
    )


def adaptivity(runs: Runs, protocol: str) -> Row:
    adaptive, oblivious = (worst(runs, protocol, "budget", oblivious=it) for it in (False, True))
    pairs = zip(adaptive, oblivious, strict=True)
    gains = [a.mean() / b.mean() for (_, a), (_, b) in pairs if a[T] >= LARGE_T[protocol]]
    gain = statistics.geometric_mean(gains)
    measured = f"the worst adaptive jammer costs {gain:.2f} times the worst oblivious one ({span(gains)})"
    return Row(
        "Adaptivity gains the jammer under 2 times (our test, not a theorem)", measured, holds(gain < 2)
    )


def fixed_energies(point: Point, halted_slot: int) -> tuple[float, float]:
    """What a node of multicast-adv-adp spends whatever n is: in step 3, and in steps 1 and 2 at the starting p."""
    i = math.ceil(2 * lg(point[C])) + point["protocol.first_epoch_offset"]
    slot, weight = 0, 0.0
    while slot < halted_slot:
        phase = 3 * math.ceil(point["protocol.a"] * 2**i * i**3)
        phases = min(math.ceil(point["protocol.b"] * i), math.ceil((halted_slot - slot) / phase))
        slot += phases * phase
        weight += phases * point["protocol.a"] * i**3
        i += 1
    return 2 * point[C] ** 2 * weight, 4 * point[C] * weight


def under_blanket(runs: Runs) -> Row:
    def fixed(point: Point, count: int) -> float:
        halts = [node["halted_slot"] for trial in point.trials for node in trial["nodes"]]
        return statistics.mean(sum(fixed_energies(point, slot)[:count]) for slot in halts)

    def without(count: int) -> Callable[[Point], float]:
        return lambda point: point.mean("energy_mean") - fixed(point, count)

    points = runs.run("adv-nodes-blanket")
    whole, less_step_three, rest = (fit(points, N, without(count)) for count in range(3))
    shares = [fixed(point, 2) / point.mean("energy_mean") for point in points]
    return Row(
        "Under `blanket`, mean energy less the two costs that do not depend on n: exponent −0.50 in n",
        f"{rest}. It is {whole} for all energy, and {less_step_three} less step 3 alone. "
        f"The two costs are {min(shares):.0%} to {max(shares):.0%} of all",
        rest.verdict(rest.exponent + 0.5, "falls more slowly"),
    )


def rows(runs: Runs, protocol: str) -> Iterator[Row]:
    for key in (T, N, C):
        yield exponent(against_worst(runs, protocol, key), JAMMED_ENERGY[protocol], key)
    if protocol == ADV:
        yield under_blanket(runs)
    for key in (T, C):
        yield exponent(against_worst(runs, protocol, key, TIME), JAMMED_TIME, key)
    if protocol == ADP:
        quiet, condition = (
            [p for p in runs.run("adp-unjammed") if p[N] == 4 * p[C]],
            " with no jammer, n = 4C,",
        )
    else:
        quiet, condition = runs.run("adv-unjammed"), " with no jammer"
    yield from (exponent(quiet, bound, N, condition) for bound in UNJAMMED[protocol])
    yield from (row(runs, protocol) for row in (lower_bound, overtaking, adaptivity))


def control(runs: Runs) -> Row:
    """The first test, on a protocol that should fail it."""
    return exponent(against_worst(runs, FIXED, T), JAMMED_ENERGY[ADP], T, " of `fixed-rate`")
