"""Frame loss against Eb/N0, beside theory."""

import math
from itertools import pairwise
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

# Length to CRC of a frame with a 4-byte message.
BITS = 128

Curve = list[tuple[float, float]]


def one_percent_db(curve: Curve) -> str:
    """Where a curve falls through 1%, interpolated on the logarithmic scale."""
    for (left, high), (right, low) in pairwise(curve):
        if high > 0.01 >= low:
            share = math.log(high / 0.01) / math.log(high / low) if low else 1.0
            return f"{left + share * (right - left):.1f}"
    return f"over {curve[-1][0]:g}" if curve[-1][1] > 0.01 else f"under {curve[0][0]:g}"


def theory(coherent: bool) -> Curve:
    """Two orthogonal tones, known timing and carrier, and no use of the CRC but to check."""
    curve = []
    for tenths in range(70, 161):
        ratio = 10 ** (tenths / 100)
        bit_error = math.erfc(math.sqrt(ratio / 2)) / 2 if coherent else math.exp(-ratio / 2) / 2
        curve.append((tenths / 10, 1 - (1 - bit_error) ** BITS))
    return curve


def draw(curves: dict[str, dict[float, Curve]], path: Path) -> None:
    """One panel for each carrier offset."""
    matplotlib.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "hopyard", "font.size": 9})
    offsets = list(next(iter(curves.values())))
    figure = Figure(figsize=(10, 3.9), layout="constrained")
    panels = figure.subplots(1, len(offsets), sharey=True)
    for panel, offset in zip(panels, offsets, strict=True):
        for (name, by_offset), marker in zip(curves.items(), "oxs", strict=True):
            points = [point for point in by_offset[offset] if point[1] > 0]
            panel.plot(*zip(*points, strict=True), marker=marker, markersize=4, label=name)
        panel.plot(*zip(*theory(coherent=True), strict=True), "k--", linewidth=1, label="theory, coherent")
        panel.plot(
            *zip(*theory(coherent=False), strict=True), "k:", linewidth=1, label="theory, non-coherent"
        )
        panel.set(yscale="log", xlim=(7, 16), ylim=(2e-4, 1.2), xlabel="Eb/N0 (dB)")
        panel.set_title(f"carrier offset: {offset:g} of the symbol rate")
        panel.grid(alpha=0.3)
    panels[0].set_ylabel("frames lost")
    panels[-1].legend(loc="lower right", fontsize=8)
    figure.savefig(path, metadata={"Date": None, "Creator": None})
