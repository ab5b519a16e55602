"""Numbers and tables as Markdown."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


class Row(NamedTuple):
    claim: str
    measured: str
    verdict: str


def number(value: float) -> str:
    """Two significant digits but for a small count, with a power of ten from 10,000 on."""
    if value < 1e4:
        return f"{value if isinstance(value, int) else float(f'{value:.2g}'):,g}".replace("-", "−")
    mantissa, exponent = f"{value:.1e}".split("e")
    return f"{mantissa}·10".removeprefix("1.0·") + str(int(exponent)).translate(SUPERSCRIPTS)


def span(values: Sequence[float]) -> str:
    return " to ".join(dict.fromkeys((number(min(values)), number(max(values)))))


def signed(exponent: float) -> str:
    return f"{round(exponent, 2) + 0:.2f}".replace("-", "−")


def holds(condition: bool, otherwise: str = "fails") -> str:
    return "holds" if condition else f"**{otherwise}**"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in [header, ["---"] * len(header), *rows])


def claims(rows: Iterable[Row]) -> str:
    return table(["Claim", "Measured", "Verdict"], rows)
