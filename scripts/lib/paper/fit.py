"""Power laws, and the verdict on an exponent."""

import math
import statistics
from collections.abc import Callable, Sequence
from typing import NamedTuple

from .runs import Point, T
from .text import signed

# Exponents this close count as equal.
TOLERANCE = 0.05
# With a wider margin, an exponent cannot tell √T from T.
WIDEST_MARGIN = 0.25


class Fit(NamedTuple):
    exponent: float
    margin: float

    def __str__(self) -> str:
        return f"{signed(self.exponent)} ± {self.margin:.2f}"

    def verdict(self, excess: float, otherwise: str) -> str:
        """`excess` is how far the exponent lies on the wrong side of a bound's."""
        tolerance = max(TOLERANCE, self.margin)
        if excess > tolerance:
            return f"**{otherwise}**"
        if excess < -tolerance:
            return "holds, with room"
        return "holds" if self.margin <= WIDEST_MARGIN else "**cannot tell**"


def student_975(freedom: int) -> float:
    """The 97.5% point of Student's t. From 3 degrees of freedom on, the series is within 1%."""
    z = statistics.NormalDist().inv_cdf(0.975)
    series = z + (z**3 + z) / (4 * freedom) + (5 * z**5 + 16 * z**3 + 3 * z) / (96 * freedom**2)
    return {1: 12.706, 2: 4.303}.get(
        freedom, series + (3 * z**7 + 19 * z**5 + 17 * z**3) / (384 * freedom**3)
    )


def fit(points: Sequence[Point], key: str, value: Callable[[Point], float]) -> Fit:
    """Least squares on the logarithms. Unless `key` is the budget, each budget has a factor of its own."""
    groups: dict[int, list[tuple[float, float]]] = {}
    for point in points:
        logs = math.log(point[key]), math.log(value(point))
        groups.setdefault(0 if key == T else point[T], []).append(logs)
    centred = []
    for group in groups.values():
        mean_x, mean_y = (statistics.mean(axis) for axis in zip(*group, strict=True))
        centred += [(x - mean_x, y - mean_y) for x, y in group]
    spread, freedom = sum(x * x for x, _ in centred), len(centred) - len(groups) - 1
    exponent = sum(x * y for x, y in centred) / spread
    scatter = sum((y - exponent * x) ** 2 for x, y in centred)
    return Fit(exponent, student_975(freedom) * math.sqrt(scatter / freedom / spread))
