"""A trivial `hopyard.run`, again and again, beside the native command on the same experiment."""

import json
import resource
import subprocess
import tempfile
import time
from collections.abc import Callable, Generator
from pathlib import Path

import hopyard
from hopyard import _child

CALLS = 100
EXPERIMENT = {"backend": "model", "network": {"nodes": 4, "channels": 2}}


@hopyard.protocol("trivial")
def trivial(node: hopyard.Node, rounds: int = 10) -> Generator[hopyard.Action, hopyard.Heard, None]:
    for _ in range(rounds):
        yield node.send(0) if node.id == 0 else node.listen(0)


def cpu_seconds() -> float:
    """Of this process and of all that it has started. The system counts a launcher's once that has ended."""
    _child.close_launchers()
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def milliseconds(call: Callable[[int], object]) -> tuple[float, float]:
    """The wall time and the CPU time of a call. The first call, which starts a launcher, is among them."""
    cpu, began = cpu_seconds(), time.perf_counter()
    for number in range(CALLS):
        call(number)
    return 1000 * (time.perf_counter() - began) / CALLS, 1000 * (cpu_seconds() - cpu) / CALLS


def measure(passes: int, native: Path) -> None:
    def in_python(seed: int) -> object:
        changed = {"seed": seed, "protocol.name": "trivial", "protocol.params.rounds": 10 + seed % 5}
        return hopyard.run(EXPERIMENT, set=changed, progress=False).document

    def natively(seed: int) -> object:
        command = [str(native), "run", file.name, "--json", f"--set=seed={seed}", "--set=protocol.name=decay"]
        return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)

    with tempfile.NamedTemporaryFile("w") as file:
        print(json.dumps(EXPERIMENT), file=file, flush=True)
        times = [(milliseconds(in_python), milliseconds(natively)) for _ in range(passes)]
    for place, kind in enumerate(["wall", "CPU"]):
        ours, theirs = (min(one[side][place] for one in times) for side in (0, 1))
        print(
            f"a trivial call takes {ours:.1f} ms of {kind} time, and the native command {theirs:.1f} ms: "
            f"{ours / theirs:.1f} times as long (target 3)"
        )
