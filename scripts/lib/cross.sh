# shellcheck shell=bash
# Builds for other platforms, with Zig as the C compiler and linker. Source it after setup.sh.

TARGETS=(x86_64-unknown-linux-gnu aarch64-unknown-linux-gnu aarch64-apple-darwin)
# The oldest systems that Rust itself supports.
GLIBC=2.17
export MACOSX_DEPLOYMENT_TARGET=11.0
export CARGO_PROFILE_RELEASE_STRIP=symbols
CARGO_TARGET_DIR=$(realpath -m "${CARGO_TARGET_DIR:-target}")/cross
export CARGO_TARGET_DIR

has_rust_targets() {
    local target
    for target in "$@"; do
        [[ -d $(rustc --print target-libdir --target "$target" 2>/dev/null) ]] || return
    done
}

# Installs Zig, and Rust's library for the targets named: by rustup, or else with a second Rust from conda-forge.
need_cross_tools() {
    need_packages gcc libc6-dev
    need_python_tools cross-venv scripts/requirements-cross.txt
    local rust=$PWD/target/conda-rust version
    if [[ ! -d $rust ]]; then
        if has_rust_targets "$@" || { rustup target add "$@" >&2 && has_rust_targets "$@"; }; then
            return
        fi
        if ! command -v micromamba >/dev/null; then
            echo "error: rustup cannot add $*; with micromamba on PATH, they would come from conda-forge" >&2
            return 1
        fi
        version=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' Cargo.toml)
        echo "Installing Rust $version from conda-forge in $rust" >&2
        micromamba create -q -y -p "$rust" --override-channels -c conda-forge "rust=$version" \
            "${TARGETS[@]/#/rust-std-}" >&2 || { rm -rf "$rust" && return 1; }
    fi
    PATH=$rust/bin:$PATH
}

# Runs `cargo-zigbuild COMMAND` for TARGET. Usage: cross COMMAND TARGET [ARGUMENT...]
cross() {
    local command=$1 target=$2
    shift 2
    case $target in
    *-linux-gnu) cargo-zigbuild "$command" --release --locked --target "$target.$GLIBC" "$@" ;;
    # maturin builds every crate with these flags, so the binary can share its crates only if it has them too.
    # They leave a missing symbol to run time, which is why check_macho.py looks for one.
    *) RUSTFLAGS="-C link-arg=-undefined -C link-arg=dynamic_lookup" \
        cargo-zigbuild "$command" --release --locked --target "$target" "$@" ;;
    esac
}

# Builds the command for TARGET, and prints its path.
cross_binary() {
    # With the Python package named too, the crates get the features that they have in the wheel.
    cross zigbuild "$1" --package hopyard --package hopyard-python --bin hopyard >&2 &&
        echo "$CARGO_TARGET_DIR/$1/release/hopyard"
}
