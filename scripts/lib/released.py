"""Type-checks each release's own tests, benches and examples against today's crates."""

import json
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

RELEASES = ["92eeeee", "d9dcd7d"]
CRATES = ["hopyard", "hopyard-core", "hopyard-dsp"]
PROGRAMS = [
    f"{crate}{kind}/{root}"
    for crate in ["", "core/", "dsp/", "examples/acked/"]
    for kind in ["tests", "benches", "examples"]
    for root in ["*.rs", "*/main.rs"]
]


def output(*command: str) -> bytes:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout


def libraries() -> list[str]:
    """The arguments that give rustc today's crates and their dependencies, as cargo has checked them."""
    # With the examples come the dev-dependencies.
    check = "cargo check --workspace --all-features --lib --examples --message-format=json-render-diagnostics"
    artifacts = [json.loads(line) for line in output(*check.split()).splitlines()]
    describe = "cargo metadata --format-version=1 --all-features --filter-platform=host-tuple"
    metadata = json.loads(output(*describe.split()))
    ours = {it["id"] for it in metadata["packages"] if it["name"] in CRATES}
    wanted = ours.union(*(it["dependencies"] for it in metadata["resolve"]["nodes"] if it["id"] in ours))
    files = {
        it["target"]["name"]: Path(it["filenames"][0])
        for it in artifacts
        if it["reason"] == "compiler-artifact" and it["package_id"] in wanted
        # What a build script uses is compiled in full.
        if {"lib", "rlib"} & set(it["target"]["kind"]) and it["filenames"][0].endswith(".rmeta")
    }
    # A procedural macro lies beside the libraries, or among those of the build scripts.
    every = {Path(file).parent for it in artifacts for file in it.get("filenames", [])}
    searched = [f"-Ldependency={directory}" for directory in sorted(every)]
    return searched + [f"--extern={name}={file}" for name, file in files.items()]


def compiles(tree: Path, source: Path, *arguments: str) -> bool:
    name = source.relative_to(tree.parent)
    rustc = ["rustc", "--edition=2024", "--emit=metadata", "--cap-lints=allow", '--cfg=feature="soapy"']
    variables = dict.fromkeys(
        ["CARGO_MANIFEST_DIR", "CARGO_BIN_EXE_hopyard", "CARGO_TARGET_TMPDIR"], str(tree)
    )
    command = [*rustc, str(name), f"--out-dir={source.parent}", *arguments]
    has_passed = (
        subprocess.run(command, check=False, cwd=tree.parent, env=os.environ | variables).returncode == 0
    )
    print("ok    " if has_passed else "FAILED", name, flush=True)
    return has_passed


def check(tree: Path, arguments: list[str]) -> bool:
    archive = subprocess.run(["git", "archive", tree.name], check=False, stdout=subprocess.PIPE)
    if archive.returncode != 0:
        sys.exit(f"release {tree.name} is not in this clone; `git fetch --unshallow` gets the history")
    tree.mkdir()
    subprocess.run(["tar", "-x", "-C", tree], input=archive.stdout, check=True)
    programs = [source for pattern in PROGRAMS for source in sorted(tree.glob(pattern))]
    if tree / "tests/it/main.rs" not in programs:
        sys.exit(f"release {tree.name} has no tests/it/main.rs")
    if (acked := tree / "examples/acked/src/lib.rs").exists():
        if not compiles(tree, acked, "--crate-type=lib", "--crate-name=acked", *arguments):
            return False
        arguments = [*arguments, f"--extern=acked={acked.with_name('libacked.rmeta')}"]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return all(list(pool.map(lambda source: compiles(tree, source, "--test", *arguments), programs)))


def main() -> None:
    arguments = libraries()
    with tempfile.TemporaryDirectory() as directory:
        broken = [release for release in RELEASES if not check(Path(directory, release), arguments)]
    if broken:
        sys.exit(
            f"code written against {' and '.join(broken)} does not compile; give it an adapter in `compat`"
        )


if __name__ == "__main__":
    main()
