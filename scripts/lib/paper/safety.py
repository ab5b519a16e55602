"""The claims about halting, and the lemmas behind them."""

import statistics
from collections.abc import Iterator

from .runs import ADP, ADV, PREFIX, PROTOCOL, C, N, Point, Runs, T, Trial
from .text import Row, holds, number, span

# These change a constant, or leave the paper's model.
UNUSUAL = ("adp-small-a", "air-", "reactive", "two-step", "paper-constants")


def usual_points(runs: Runs, protocol: str) -> list[Point]:
    """Those of all runs so far."""
    runs.run(f"{PREFIX[protocol]}-safety")
    runs.run("adv-halting" if protocol == ADV else "adp-jammers")
    # A run that is pinned to one budget repeats the trials of another.
    usual = (points for name, points in runs.done.items() if not name.startswith(UNUSUAL) and T not in name)
    return [point for points in usual for point in points if point[PROTOCOL] == protocol]


def halted_early(trial: Trial) -> bool:
    halt, informed = trial["first_halt_slot"], trial["slots_to_inform_all"]
    return halt is not None and (informed is None or halt < informed)


def can_never_halt(trial: Trial) -> bool:
    """Whether one node is left, and is no helper. It then hears no message that could make it one."""
    return [node["estimate_n"] for node in trial["nodes"] if node["halted_slot"] is None] == [None]


def by_size(counts: list[tuple[int, int, bool]]) -> str:
    """How many trials failed, and at which sizes. `counts` has n, C and whether it failed, for each trial."""
    parts = []
    for size in sorted({(nodes, channels) for nodes, channels, failed in counts if failed}):
        alike = [failed for *own, failed in counts if tuple(own) == size]
        parts.append(f"{sum(alike)} of {len(alike):,} at n = {size[0]}, C = {size[1]}")
    total = f"{sum(failed for *_, failed in counts)} of {len(counts):,} trials"
    return f"{total} ({'; '.join(parts)})" if parts else total


def halting(runs: Runs, protocol: str) -> Iterator[Row]:
    trials = [(point, trial) for point in usual_points(runs, protocol) for trial in point.trials]
    early = [(point[N], point[C], halted_early(trial)) for point, trial in trials]
    verdict = holds(not any(failed for *_, failed in early))
    yield Row("No node halts before all are informed", f"such a halt in {by_size(early)}", verdict)
    cut_off = [trial for _, trial in trials if trial["outcome"] == "slot_limit"]
    measured = by_size([(point[N], point[C], trial["outcome"] == "slot_limit") for point, trial in trials])
    measured += " reached the slot limit"
    if cut_off and protocol == ADV:
        measured += (
            f"; in {sum(map(can_never_halt, cut_off))} the last node was no helper, and could never halt"
        )
    yield Row("Every node halts", measured, holds(not cut_off))


def small_a(runs: Runs) -> Row:
    points = [point for point in runs.run("adp-small-a") if point["protocol.a"] == 1]
    rates = {point[N]: statistics.mean(map(halted_early, point.trials)) for point in points}
    measured = ", ".join(f"{rate:.1%} at n = {nodes}" for nodes, rate in rates.items())
    verdict = holds(max(rates.values()) == 0, "a must be larger for small n")
    return Row("No early halt with a = 1, no jammer, C = 2", f"early halts in {measured}", verdict)


def estimate_ratios(points: list[Point]) -> list[float]:
    nodes = [(node["estimate_n"], p[N]) for p in points for trial in p.trials for node in trial["nodes"]]
    return [estimate / size for estimate, size in nodes if estimate is not None]


def estimates(runs: Runs) -> Row:
    points = usual_points(runs, ADV)
    ranges = [(point, trial["estimate_n_range"]) for point in points for trial in point.trials]
    outside = [(p[N], p[C], not p[N] / 256 <= it[0] <= it[1] <= 4 * p[N]) for p, it in ranges if it]
    measured = f"n_u/n is {span(estimate_ratios(points))}; an estimate is outside in {by_size(outside)}"
    return Row("n/256 ≤ n_u ≤ 4n", measured, holds(not any(failed for *_, failed in outside)))


def probabilities(trials: list[Trial], key: str, claim: str) -> Iterator[Row]:
    for value in sorted({trial["settings"][key] for trial in trials}):
        ratios = [trial["p_ratio"] for trial in trials if trial["settings"][key] == value]
        apart = sum(ratio > 2 for ratio in ratios)
        measured = (
            f"further apart in {apart} of {len(ratios)} trials; the highest ratio is {number(max(ratios))}"
        )
        yield Row(f"{claim} = {value}", measured, holds(not apart))


def lemmas(runs: Runs) -> Iterator[Row]:
    trials = runs.inner_states("adv-lemmas")
    yield from probabilities(trials, C, "Any two nodes' p are within a factor of 2, C")
    yield from probabilities(
        runs.inner_states("adv-lemmas-a"), "protocol.a", "The same at n = C = 4, no jammer, a"
    )
    early = [(it["settings"][N], it["settings"][C], it["halted_before_all_were_helpers"]) for it in trials]
    verdict = holds(not any(failed for *_, failed in early))
    yield Row("No node halts before all are helpers", f"such a halt in {by_size(early)}", verdict)


def step_three(runs: Runs) -> Row:
    results = [runs.run("two-step", f"C={c}", f"{C}={c}", f"{N}={c * c // 4}") for c in (4, 8, 16)]
    with_it, without = (
        [statistics.median(estimate_ratios([point])) for point in points]
        for points in zip(*results, strict=True)
    )
    return Row(
        "Without step 3 the estimates fall as C grows, by over 2 times from C = 4 to 16, at n = C²/4",
        f"the median n_u/n at C = 4, 8, 16 is {', '.join(map(number, without))} without it, "
        f"and {', '.join(map(number, with_it))} with it",
        holds(without[0] > 2 * without[-1] and with_it[0] <= 2 * with_it[-1], "no such difference"),
    )


def paper_constants(runs: Runs) -> Row:
    points, (state,) = runs.run("paper-constants"), runs.inner_states("paper-constants")
    ratios, outcome = estimate_ratios(points), points[0].trials[0]["outcome"]
    parts = {
        "halting": outcome == "success",
        "the bound on n_u": min(ratios) >= 1 / 256 and max(ratios) <= 4,
        "the lemma on p": state["p_ratio"] <= 2,
        "the lemma on helpers": not state["halted_before_all_were_helpers"],
    }
    failed = " and ".join(part for part, is_met in parts.items() if not is_met)
    return Row(
        "Halting, the bound on n_u and both lemmas, with the `paper` constants but a = 0.001",
        f"one trial at n = C = 4, no jammer: {outcome}; n_u/n is {span(ratios)}; p within {state['p_ratio']:.2f} times",
        holds(not failed, f"{failed} fails") + " in that one trial",
    )


def rows(runs: Runs, protocol: str) -> Iterator[Row]:
    yield from halting(runs, protocol)
    if protocol == ADP:
        yield small_a(runs)
    else:
        yield from [estimates(runs), *lemmas(runs), step_three(runs), paper_constants(runs)]
