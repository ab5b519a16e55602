"""What the tests share. They test the installed package: `scripts/python-package` installs it."""

import json
import subprocess
import sys
import textwrap
import time
from pathlib import Path

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples" / "python"
HOPYARD = str(Path(sys.executable).parent / "hopyard")
SMALL = {"backend": "model", "network": {"nodes": 3, "channels": 4}}


def command(*arguments, **options):
    return subprocess.run(
        [HOPYARD, *map(str, arguments)], capture_output=True, text=True, timeout=120, check=False, **options
    )


def trials(result):
    document = result if isinstance(result, dict) else result.document
    return [trial for point in document["points"] for trial in point["trials"]]


def hashes(result):
    return [trial["trace_hash"] for trial in trials(result)]


def write(path, code):
    path.write_text("import hopyard, os, sys, time\n" + textwrap.dedent(code))
    return path


def until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it did not come about"
        time.sleep(0.02)
    return found


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().split()[2] != "Z"
    except OSError:
        return False


class Lab:
    """A coordinator, the air, and daemons, each with the plugins of its own config."""

    def __init__(self, directory, plugins):
        self.directory, self.processes, self.count = directory, [], 0
        self.url = self._start("coordinator", listen="127.0.0.1:0", data="data", plugins=plugins)
        self.air = self._start("air", listen="127.0.0.1:0")

    def add_daemon(self, name, role, plugins):
        self._start(
            "daemon", name=name, role=role, coordinator=self.url, plugins=plugins, **{"radio.air": self.air}
        )
        self.count += 1
        until(lambda: len(self.daemons()) == self.count)

    def daemons(self):
        return json.loads(command("status", "--coordinator", self.url, "--json").stdout)["daemons"]

    def _start(self, service, **config):
        path = self.directory / f"{len(self.processes)}.toml"
        path.write_text("".join(f"{key} = {json.dumps(value)}\n" for key, value in config.items()))
        arguments = [HOPYARD, service, "--config", path, "--exit-with-stdin"]
        self.processes.append(
            subprocess.Popen(arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        )
        return self.processes[-1].stdout.readline().strip()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.processes:
            process.kill()
            process.communicate()


def files(**sources):
    """Writes each in the working directory. `__` in a name is a slash, and one with no `_txt` is a module."""
    for name, text in sources.items():
        name = name.replace("__", "/").replace("INIT", "__init__")
        path = Path(name.replace("_txt", ".txt") if name.endswith("_txt") else f"{name}.py")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(textwrap.dedent(text))


def script(name="study.py", *arguments, **options):
    return subprocess.run(
        [sys.executable, name, *arguments],
        capture_output=True,
        text=True,
        timeout=120,
        check=False,
        **options,
    )


def study(top, slots, before_run="", arguments=""):
    """A script whose protocol `p` sleeps for `slots`. It prints the length of each trial."""
    return f"""import hopyard, os, sys
{textwrap.dedent(top)}
@hopyard.protocol("p")
def p(node):
    yield node.sleep({slots})
if __name__ == "__main__":
    {before_run}
    result = hopyard.run({SMALL | {"protocol": {"name": "p"}}}, {arguments})
    print(*(trial["slots"] for trial in result.document["points"][0]["trials"]))
"""
