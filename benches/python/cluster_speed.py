"""A sweep of 10,000 short trials on two Dask workers, beside the same on two cores."""

import logging
import math
import time
from pathlib import Path
from typing import Any

from distributed import Client, LocalCluster

import hopyard

GOSSIP = Path(__file__).parents[2] / "examples" / "python" / "gossip.py"
SWEEP = {
    "backend": "model",
    "trials": 2500,
    "network": {"nodes": 8, "channels": 4},
    "jammer": {"strategy": "random"},
    "sweep": {"jammer.budget": [0, 10, 30, 100]},
}
# The scheduler serves its health page all the same, by default on a fixed port.
NO_DASHBOARD = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
PROTOCOLS: dict[str, dict[str, Any]] = {"gossip": {"params": {"rounds": 20}}, "decay": {}}


def measure(passes: int) -> None:
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.ERROR}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, scheduler_kwargs=NO_DASHBOARD, **options) as cluster,
        Client(cluster) as client,
    ):
        places: dict[str, dict[str, Any]] = {
            "here": {"threads": 2},
            "Dask": {"executor": client.get_executor()},
        }
        for name, keys in PROTOCOLS.items():
            best, documents = dict.fromkeys(places, math.inf), list[object]()
            for place, arguments in [*places.items()] * passes:
                began = time.perf_counter()
                experiment = SWEEP | {"protocol": {"name": name, **keys}}
                result = hopyard.run(experiment, plugins=[GOSSIP], progress=False, **arguments)
                best[place] = min(best[place], time.perf_counter() - began)
                documents = [*documents[-1:], result.document]
            if documents[0] != documents[1]:
                raise SystemExit("the two documents differ")
            print(
                f"10,000 trials of {name} take {best['Dask']:.2f} s on two Dask workers, and {best['here']:.2f} s on "
                f"two cores: {best['Dask'] / best['here']:.2f} times as long (target 1.5)"
            )
