"""Follows docs/tutorial.md: saves its files, runs its commands, and looks for the output that it shows."""

import os
import re
import subprocess
from pathlib import Path

from support import HOPYARD, ROOT

TUTORIAL = (ROOT / "docs" / "tutorial.md").read_text()


def lacking(shown, printed):
    """The first line that is not in what was printed, after those before it."""
    rest = " ".join(printed.split())
    for line in shown.splitlines():
        _, found, rest = rest.partition(" ".join(line.split()))
        if not found:
            return line
    return None


def test_the_tutorial_works_as_written(tmp_path):
    (tmp_path / "scripts").symlink_to(ROOT / "scripts")
    install, *blocks = re.findall(r"([^\n]*)\n\n```(\w+)\n(.*?)```", TUTORIAL, re.DOTALL)
    # The package is installed already, and building it again would double the time of the tests.
    assert "pip install" in install[2] and install[2].endswith("mkdir tutorial\ncd tutorial\n")
    (work := tmp_path / "tutorial").mkdir()
    environment = os.environ | {"PATH": f"{Path(HOPYARD).parent}:{os.environ['PATH']}"}

    def run(commands):
        options = {"cwd": work, "env": environment, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        return subprocess.run(["bash", "-ec", commands], text=True, check=False, **options)

    for (lead, language, body), following in zip(blocks, [*blocks[1:], ("", "", "")], strict=True):
        if language == "sh":
            shown = following[2] if following[1] == "text" else ""
            # A late slot is the machine's doing and changes the trace, so such a run is tried again.
            for _ in range(5):
                ran = run(body)
                if not re.search(r"\blate\b", ran.stdout):
                    break
            assert (ran.returncode, lacking(shown, ran.stdout)) == (0, None), ran.stdout
        elif language != "text":
            (work / re.search(r"Save this as `(.+)`:$", lead)[1]).write_text(body)

    assert "gossip" in (work / "comparison" / "report.html").read_text()
    assert (work / "radios.json").exists()
