"""A saved sweep never mixes two versions of the user's code or data, and resumes while they are unchanged."""

import json
import os
import shutil
import sqlite3
from pathlib import Path

import numpy
import pytest
from support import SMALL, command, files, script, study, trials

import hopyard

FILES = {
    "helper": "import time\nfrom lab import deep\nSTARTED = time.time()\ndef turns(): return deep.TURNS",
    "lab__INIT": "",
    "lab__deep": "TURNS = 10",
    "data__turns_txt": "10",
}
READ = "int(open('data/turns.txt').read())"
BESIDE = (
    "from pathlib import Path\ndef read(): return int((Path(__file__).parent / 'data/turns.txt').read_text())"
)
DEEP, DATA = {"lab__deep": "TURNS = 25"}, {"data__turns_txt": "25"}
CASES = {
    "imported": ("import helper", "helper.turns()", DEEP, "lab.deep"),
    "lazy": ("def lazy():\n import helper\n return helper.turns()", "lazy()", DEEP, "lab.deep"),
    "read on loading": (f"TURNS = {READ}", "TURNS", DATA, "version"),
    "read in a trial": ("", READ, DATA, "data/turns.txt"),
    "read by numpy": ("import numpy", "int(numpy.loadtxt('data/turns.txt'))", DATA, "data/turns.txt"),
    "read once": (
        f"import functools\n@functools.cache\ndef f(): return {READ}",
        "f()",
        DATA,
        "data/turns.txt",
    ),
    "read by a thread": (
        "import concurrent.futures as f, pathlib",
        "int(f.ThreadPoolExecutor().submit(pathlib.Path('data/turns.txt').read_text).result())",
        DATA,
        "data/turns.txt",
    ),
    "looked for": ("", "10 + os.path.exists('data/more.txt')", {"data__more_txt": ""}, "data/more.txt"),
    "directories": ("", "10 * len(os.listdir('data'))", {"data__more__one_txt": ""}, "data/*"),
    "listed": ("import glob", "10 * len(glob.glob('data/*.txt'))", {"data__more_txt": ""}, "data/*.txt"),
}


def run(way, trials, *options):
    """The lengths of the trials, and the log."""
    if way == "script":
        ran = script("study.py", str(trials))
        return ran.stdout.split(), ran.stderr
    Path("e.toml").write_text(json.dumps(SMALL | {"protocol": {"name": "p"}, "trials": trials}))
    ran = command("run", "e.toml", "--plugin=study.py", "--json", *(options or ["--out=out"]))
    points = json.loads(ran.stdout or "{}").get("points", [])
    return [str(trial["slots"]) for point in points for trial in point["trials"]], ran.stderr


def prepare(top, slots):
    files(**FILES, study=study(top, slots, "", "out='out', set={'trials': int(sys.argv[1])}"))


@pytest.mark.parametrize("way", ["script", "command"])
@pytest.mark.parametrize("case", CASES)
def test_an_edit_is_refused_by_name_until_it_is_undone(case, way):
    top, slots, edit, name = CASES[case]
    prepare(top, slots)
    assert run(way, 2)[0] == ["10"] * 2
    saved = Path("out/journal.jsonl").read_bytes()
    files(**edit)
    for count in [2, 3]:
        lengths, log = run(way, count)
        assert not lengths and name in log and "out: holds" in log, log
    assert Path("out/journal.jsonl").read_bytes() == saved
    shutil.rmtree("data")
    files(**FILES)
    lengths, log = run(way, 3)
    assert lengths == ["10"] * 3 and "resuming: 2 of 3" in log, log


def test_a_study_resumes_after_it_is_moved_and_from_its_result_alone(tmp_path, monkeypatch):
    os.mkdir("first")
    monkeypatch.chdir("first")
    prepare(f"import helper\n{BESIDE}", "helper.turns() + read()")
    assert run("command", 2)[0] == ["20"] * 2
    os.rename(tmp_path / "first", tmp_path / "second")
    os.remove("out/journal.jsonl")
    files(**DATA)
    assert "<plugin>/data/turns.txt" in run("command", 3)[1]
    files(**FILES)
    assert "resuming: 2 of 3" in run("command", 3)[1]


def test_an_environment_variable_counts(monkeypatch):
    prepare("TURNS = int(os.getenv('TURNS', 10))", "TURNS")
    assert run("command", 1)[0] == ["10"]
    monkeypatch.setenv("TURNS", "25")
    assert "environment variable `TURNS`" in run("command", 1)[1]


@pytest.mark.parametrize("way", ["script", "command"])
def test_a_log_is_no_dependency(way):
    top = """
        LOG = open("top.log", "a")
        def log():
            is_new = not os.path.exists("inner.log")
            with open("inner.log", "a") as inner:
                inner.write("heading\\n" * is_new)
            print("started", file=LOG)
            return 10"""
    prepare(top, "log()")
    assert run(way, 1)[0] == ["10"]
    lengths, log = run(way, 2)
    assert lengths == ["10"] * 2 and Path("top.log").read_text() == "started\n" * 6, log


@pytest.mark.parametrize(
    ("top", "slots", "save"),
    [
        (
            "import sqlite3",
            "sqlite3.connect('file:d?mode=ro', uri=True).execute('pragma user_version').fetchone()[0]",
            lambda turns: sqlite3.connect("d").execute(f"pragma user_version = {turns}"),
        ),
        ("import numpy\nD = numpy.load('d.npz')", "int(D['a'])", lambda turns: numpy.savez("d", a=turns)),
    ],
)
def test_a_database_and_an_archive_count(top, slots, save):
    prepare(top, slots)
    save(10)
    assert run("script", 1)[0] == ["10"]
    save(25)
    assert "out: holds" in run("script", 2)[1]


def test_a_plugin_does_not_get_the_helper_of_another_in_silence():
    first = study("import helper", "helper.TURNS")
    files(a__p=first, a__helper="TURNS = 10", b__q=first.replace('"p"', '"q"'), b__helper="TURNS = 25")
    with pytest.raises(hopyard.InputError, match="q.py: would get the module `helper` from .*a/helper.py"):
        hopyard.run(SMALL, set={"protocol.name": "q"}, plugins=["a/p.py", "b/q.py"])
    os.remove("b/helper.py")
    result = hopyard.run(SMALL, set={"protocol.name": "q"}, plugins=["a/p.py", "b/q.py"])
    assert "module `helper`" in result.document["dependencies"]


def test_shards_of_two_versions_are_not_merged():
    prepare("import helper", "helper.turns()")
    for out, shard, edit in [("a", 1, {}), ("b", 2, {}), ("c", 2, DEEP)]:
        files(**edit)
        run("command", 2, f"--out={out}", f"--shard={shard}/2")
    assert "module `lab.deep`" in command("merge", "a", "c").stderr
    assert command("merge", "a", "b", "--out=out").returncode == 0
    assert "module `lab.deep`" in run("command", 2)[1]


def test_what_only_aborted_trials_read_may_be_mended():
    prepare("", "int(open('missing.txt').read())")
    assert "FileNotFoundError" in run("command", 2)[1]
    files(missing_txt="7")
    assert run("command", 2)[0] == ["7"] * 2


@pytest.mark.parametrize("backend", ["model", "daemons"])
def test_a_file_that_changes_during_a_run_aborts_the_trial_that_meets_it(backend):
    files(**FILES)

    @hopyard.protocol("p")
    def p(node, edit=False):
        if edit and node.id == 0:
            os.system("echo 25 > data/turns.txt")
        yield node.sleep(int(Path("data/turns.txt").read_text()))

    settings = {"backend": backend, "protocol.name": "p", "sweep.protocol.params.edit": [False, True]}
    with pytest.raises(hopyard.AbortedError, match="data/turns.txt` has changed") as raised:
        hopyard.run(SMALL, set=settings, threads=1)
    assert [trial["outcome"] == "aborted" for trial in trials(raised.value.result)] == [False, True]


def test_a_released_sweep_resumes_and_is_then_held_to_its_helpers():
    prepare("import helper", "helper.turns()")
    run("command", 2)
    # Release 0.1.0 wrote the other lines only.
    lines = Path("out/journal.jsonl").read_text().splitlines(keepends=True)
    Path("out/journal.jsonl").write_text("".join(it for it in lines if not it.startswith('{"dependencies"')))
    assert len(lines) == 4
    lengths, log = run("command", 3)
    assert lengths == ["10"] * 3 and "resuming: 2 of 3" in log, log
    files(**DEEP)
    assert "module `lab.deep`" in run("command", 3)[1]
