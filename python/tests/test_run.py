"""`hopyard.run`, and its results."""

import ast
import csv
import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy
import pytest
from support import ROOT, SMALL, command, hashes, is_running, until, write

import hopyard

QUICKSTART = ROOT / "configs" / "quickstart.toml"


def test_the_document_is_what_the_command_prints():
    result = hopyard.run(QUICKSTART, set={"backend": "model", "trials": 3})
    printed = command("run", QUICKSTART, "--set", "backend=model", "--set", "trials=3", "--json").stdout
    assert result.document == json.loads(printed)
    assert repr(result) == command("run", QUICKSTART, "--set=backend=model", "--set=trials=3").stdout.rstrip()


@pytest.mark.parametrize("text", ["007", "NA", "=1+1", 'a "b"\n\\ ü 🙂 \x7f', "true"])
def test_text_stays_text_from_a_dict_and_from_set_to_the_table(text):
    result = hopyard.run({**SMALL, "name": text}, set={"network.message": text})
    assert (
        result.document["experiment"]["name"] == result.document["experiment"]["network"]["message"] == text
    )
    assert result.trials["name"][0] == result.nodes["network.message"][2] == text


def test_the_tables_have_the_columns_and_values_of_the_csvs(tmp_path):
    sweep = {"jammer.budget": numpy.array([10, 100]), "network.nodes": range(2, 4)}
    result = hopyard.run({**SMALL, "trials": 2, "jammer.strategy": "random", "sweep": sweep}, out="out")
    for name, table, length in [("trials", result.trials, 8), ("nodes", result.nodes, 20)]:
        rows = list(csv.DictReader((tmp_path / "out" / f"{name}.csv").open()))
        assert (list(table.columns), len(table)) == (list(rows[0]), length)
    assert list(result.nodes["joules"]) == [float(row["joules"]) for row in rows]
    assert list(result.trials["trace_hash"]) == hashes(result)
    assert list(result.trials["jammer.budget"]) == [10] * 4 + [100] * 4


def test_a_saved_result_loads_and_shows_the_reports_plots(tmp_path):
    settings = {"name": "<b>", "jammer.strategy": "blanket", "sweep.jammer.budget": [1e3, 1e4, 1e5]}
    result = hopyard.run(SMALL, set=settings, out=tmp_path / "out")
    result.save("copy.json")
    assert hopyard.load("out").document == hopyard.load("copy.json").document == result.document
    files = {path.stem: path.read_text() for path in (tmp_path / "out" / "plots").iterdir()}
    assert "energy-vs-budget" in files
    assert {name: plot._repr_svg_() for name, plot in result.plots.items()} == files
    assert files["energy-vs-budget"] in result._repr_html_() and "<b>" not in result._repr_html_()
    plot = result.plots["energy-vs-budget"]
    plot.save("plot.SVG")
    assert (tmp_path / "plot.SVG").read_text() == plot.svg
    for name, start in [("plot.pdf", b"%PDF-"), ("plot.png", b"\x89PNG")]:
        plot.save(name)
        assert (tmp_path / name).read_bytes().startswith(start)
    with pytest.raises(hopyard.InputError, match=r"allowed: \.svg, \.pdf or \.png"):
        plot.save("plot.jpg")
    assert not (tmp_path / "plot.jpg").exists()
    result.save_report("page.html")
    assert (tmp_path / "page.html").read_text() == (tmp_path / "out" / "report.html").read_text()


def test_errors_have_the_commands_message(tmp_path):
    (tmp_path / "bad.toml").write_text("[network]\nnodez = 4\n")
    with pytest.raises(hopyard.InputError) as raised:
        hopyard.run("bad.toml")
    assert f"error: {raised.value}\n" == command("run", "bad.toml").stderr
    with pytest.raises(hopyard.InputError, match=r"^experiment, line 1: .*network\.nodes"):
        hopyard.run({"network": {"nodes": 1}})
    with pytest.raises(hopyard.InputError, match="a setting cannot be None"):
        hopyard.run(SMALL, set={"trials": None})
    with pytest.raises(hopyard.InputError, match="bad.toml: is not a result document"):
        hopyard.load("bad.toml")


def test_progress_and_warnings_go_to_standard_error(capsys):
    @hopyard.protocol("slow")
    def slow(node):
        import time

        time.sleep(0.05)
        yield node.sleep(1)

    hopyard.run(SMALL, set={"protocol.name": "slow", "trials": 6, "air.ebn0_db": 9}, progress=True, threads=1)
    captured = capsys.readouterr()
    assert "/6 trials" in captured.err and "air.ebn0_db" in captured.err and not captured.out


@pytest.mark.parametrize("body", ["yield node.listen(0)", "time.sleep(1000); yield"])
@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGKILL])
def test_ctrl_c_raises_and_no_process_outlives_the_script(tmp_path, body, sent):
    code = f"""
        # A shell has its background jobs ignore Ctrl-C, and Python then sets no handler.
        import signal
        signal.signal(signal.SIGINT, signal.default_int_handler)
        @hopyard.protocol("endless", timeout=1000)
        def endless(node):
            print(os.getpid(), os.getppid(), file=open("pids", "w"), flush=True)
            while True:
                {body}
        try:
            hopyard.run({SMALL}, set={{"protocol.name": "endless", "max_slots": 1e15}})
        except KeyboardInterrupt:
            print("interrupted")
    """
    script = subprocess.Popen([sys.executable, write(tmp_path / "script.py", code)], stdout=subprocess.PIPE)
    try:
        pids = until(lambda: (tmp_path / "pids").exists() and (tmp_path / "pids").read_text().split())
        script.send_signal(sent)
        assert script.communicate(timeout=8)[0] == (b"interrupted\n" if sent == signal.SIGINT else b"")
    finally:
        script.kill()
    until(lambda: not any(map(is_running, pids)), 8)


def test_a_file_in_the_working_directory_does_not_shadow_a_module(tmp_path):
    (tmp_path / "random.py").write_text("raise SystemExit(9)")
    assert hashes(hopyard.run(SMALL))


def test_the_stubs_name_all_that_the_native_module_has():
    def names(body):
        found = {
            getattr(getattr(item, "target", None), "id", getattr(item, "name", "_")): item for item in body
        }
        return {name: item for name, item in found.items() if not name.startswith("_")}

    stubs = names(ast.parse((Path(hopyard.__file__).parent / "_native.pyi").read_text()).body)
    assert set(stubs) == set(hopyard._native.__all__)
    for name, stub in stubs.items():
        if isinstance(stub, ast.ClassDef):
            assert set(names(stub.body)) == {it for it in dir(getattr(hopyard._native, name)) if it[0] != "_"}
