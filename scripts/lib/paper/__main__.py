import argparse
import re
import shutil
from collections.abc import Callable
from pathlib import Path

from . import attack, beyond, bounds, confirm, safety, scorecard, search, worlds
from .runs import ADP, ADV, PREFIX, Runs
from .text import claims


def tables(runs: Runs) -> dict[str, str]:
    """By the name of the marks that each goes between. The rows on halting count the trials of all before them."""
    return {
        "worst": search.by_budget(runs, {it: attack.stronger(runs, it) for it in PREFIX}),
        "search": search.by_candidate(runs),
        "findings": search.findings(runs),
        "baselines": beyond.by_protocol(runs, "baselines"),
        "reactive": beyond.by_protocol(runs, "reactive"),
        "air": beyond.air(runs),
        "control": claims([bounds.control(runs)]),
        ADP: claims([*bounds.rows(runs, ADP), *safety.rows(runs, ADP)]),
        ADV: claims([*bounds.rows(runs, ADV), *safety.rows(runs, ADV)]),
    }


SECTIONS: dict[str, Callable[[Runs], dict[str, str]]] = {
    "paper": tables,
    "worlds": lambda runs: {"worlds": worlds.first_breaks(runs)},
    "confirm": confirm.tables,
    "attack": lambda runs: {"attack": attack.searches(runs)},
    "scorecard": lambda runs: {"scorecard": scorecard.built_in(runs)},
}


def update(page: Path, runs: Runs, parts: dict[str, str]) -> None:
    """Puts each part between its marks, if the page has them, and copies in the plots named results/RUN.PLOT.svg."""
    text = page.read_text("utf-8")
    for name, part in parts.items():
        if f"<!-- {name} -->" not in text:
            continue
        before, _, after = re.split(rf"(?m)^<!-- /?{name} -->\n", text)
        text = f"{before}<!-- {name} -->\n{part}<!-- /{name} -->\n{after}"
    page.write_text(text, "utf-8")
    (page.parent / "results").mkdir(exist_ok=True)
    for run, plot in re.findall(r"\(results/([\w.-]+)\.([\w-]+\.svg)\)", text):
        if run.replace(".", "/") not in runs.done:
            continue
        shutil.copyfile(
            runs.directory.joinpath(*run.split("."), "plots", plot), page.parent / f"results/{run}.{plot}"
        )


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("hopyard", type=Path)
    parser.add_argument("lemmas", type=Path, help="the core's example of that name")
    parser.add_argument("directory", type=Path, help="where to run the experiments into")
    parser.add_argument("--page", type=Path, help="a Markdown page to put the tables and plots into")
    parser.add_argument("--only", choices=SECTIONS, help="makes only this section's tables")
    arguments = parser.parse_args()
    runs = Runs(arguments.hopyard, arguments.lemmas, arguments.directory)
    sections = [SECTIONS[arguments.only]] if arguments.only else SECTIONS.values()
    parts = {name: part for section in sections for name, part in section(runs).items()}
    print("\n".join(f"## {name}\n\n{part}" for name, part in parts.items()))
    if arguments.page:
        update(arguments.page, runs, parts)


main()
