"""A sweep, plotted from a DataFrame: how long `gossip` takes to inform every node, under three jammers.

python sweep.py sweep.png
"""

import sys
from pathlib import Path

from matplotlib import pyplot

import hopyard

HERE = Path(__file__).parent

result = hopyard.run(
    HERE / "experiment.toml",
    plugins=[HERE / "gossip.py", HERE / "echo.py"],
    set={
        "trials": 50,
        "sweep.jammer.strategy": ["blanket", "random", "echo"],
        "sweep.jammer.budget": [10, 30, 100, 300],
    },
)
times = result.trials.groupby(["jammer.budget", "jammer.strategy"])["slots_to_inform_all"]
means, margins = times.mean().unstack(), 2 * times.sem().unstack()
print(means.round(1))

axes = means.plot(yerr=margins, marker="o", capsize=3, logx=True)
axes.set_ylabel("slots to inform all (mean ± 2 standard errors)")
pyplot.savefig(sys.argv[1] if len(sys.argv) > 1 else "sweep.png", dpi=120)
