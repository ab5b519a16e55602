"""A saved directory runs again, on another machine's paths."""

import json
import re
import shlex
import shutil
from pathlib import Path

from support import SMALL, command, files, script

import hopyard

PLUGIN = """
    import hopyard, pathlib
    from tools import helper

    @hopyard.protocol("p")
    def p(node):
        from tools import late
        beside = (pathlib.Path(__file__).parent / "data" / "a.txt").read_text()
        yield node.sleep(helper.SLOTS + late.SLOTS + int(beside) + int(open("b.txt").read()))
        yield node.send(0)
"""
EXPERIMENT = '# As written.\nbackend = "model"\nprotocol.name = "p"\nnetwork.link_file = "../links.txt"\n'


def hand_over():
    """Moves the result away, and deletes all that it was made from."""
    shutil.move("home/out", "their copy")
    shutil.rmtree("home")
    return json.loads(Path("their copy/result.json").read_text())


def run_as_told(directory, *more):
    refused = command("run", directory)
    assert refused.returncode == 2 and not refused.stdout
    flags = shlex.split(re.search(r"add (--plugin .*)", refused.stderr)[1])
    return command("run", directory, "--json", *flags, *more)


def test_a_plugin_runs_again_with_its_helpers_and_its_data():
    files(
        home__code__p=PLUGIN + '    open("loaded", "w")\n',
        home__code__tools__INIT="",
        home__code__tools__helper="SLOTS = 1",
        home__code__tools__late="SLOTS = 20",
        home__code__data__a_txt="300",
        home__b_txt="4000",
        home__links_txt="src,dst,pdr\n0,1,0.5\n1,0,1\n",
        home__files__e_txt=EXPERIMENT,
    )
    options = ["--plugin=code/p.py", "--set=trials=2", "--set=network.channels=2", "--out=out"]
    assert command("run", "files/e.txt", *options, cwd="home").returncode == 0
    saved = hand_over()
    assert saved["points"][0]["trials"][0]["slots"] == 4322
    assert Path("their copy/rerun/experiment.toml").read_text() == EXPERIMENT
    assert command("run", "their copy").returncode == 2 and not list(Path().rglob("loaded"))
    assert json.loads(run_as_told("their copy", "--out=again").stdout) == saved
    assert json.loads(run_as_told("again", "--set=trials=3").stdout)["points"][0]["summary"]["trials"] == 3

    for edited, cause in [
        ("tools/late.py", "module `tools.late`"),
        ("b.txt", "file `b.txt`"),
        ("p.py", "version"),
    ]:
        path = Path("again/rerun", edited)
        before = path.read_text()
        path.write_text(before + "\n")
        refused = run_as_told("again")
        assert refused.returncode == 2 and cause in refused.stderr
        path.write_text(before)


def test_a_script_runs_again_with_the_values_that_it_had():
    study = f"""
        import hopyard, pathlib, helper
        helper.SLOTS = 5
        @hopyard.protocol("p")
        def p(node):
            yield node.sleep(helper.SLOTS + int((pathlib.Path(__file__).parent / "a.txt").read_text()))
        hopyard.run({SMALL}, set={{"protocol.name": "p"}}, out="out")
    """
    files(home__study=study, home__helper="SLOTS = 1", home__a_txt="30")
    assert script(cwd="home").returncode == 0
    saved = hand_over()
    assert saved["points"][0]["trials"][0]["slots"] == 35
    assert "helper.SLOTS = 5" in Path("their copy/rerun/script/study.py").read_text()
    assert json.loads(run_as_told("their copy").stdout) == saved
    assert hopyard.run("their copy", plugins="their copy/rerun/script.hopyard-bundle").document == saved


def test_a_rerun_with_another_result_says_so():
    files(p="import hopyard, os\n@hopyard.protocol('p')\ndef p(node):\n yield node.sleep(os.getpid())")
    hopyard.run(SMALL, set={"protocol.name": "p"}, plugins="p.py", out="out")
    ran = run_as_told("out")
    assert ran.returncode == 1 and "another result" in ran.stderr
