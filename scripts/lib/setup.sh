# shellcheck shell=bash
# Installs what a script lacks. Source it from the repository's root.

# Installs the Debian packages named, if any is missing.
need_packages() {
    if ! command -v dpkg-query >/dev/null; then
        echo "This is not a Debian system. Install these, if you lack them: $*" >&2
        return
    fi
    local package missing=() as_root=()
    for package in "$@"; do
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    [[ $EUID == 0 ]] || as_root=(sudo)
    echo "Installing ${missing[*]}" >&2
    "${as_root[@]}" apt-get update -qq >&2
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >&2
}

# Makes target/venv hold scripts/requirements.txt, and puts it first on PATH. Arguments name another pair.
need_python_tools() {
    local venv=$PWD/target/${1:-venv} requirements=${2:-scripts/requirements.txt}
    if ! cmp -s "$requirements" "$venv/requirements.txt"; then
        python3 -c 'import ensurepip' 2>/dev/null || need_packages python3 python3-venv
        python3 -m venv "$venv"
        "$venv/bin/pip" install -q --disable-pip-version-check -r "$requirements" >&2
        cp "$requirements" "$venv/requirements.txt"
    fi
    PATH=$venv/bin:$PATH
}

# Puts axe-core, which the browser tests check accessibility with, in target/axe-core.
need_axe() {
    local directory=$PWD/target/axe-core version=4.14.1
    [[ ! -f $directory/axe.min.js || ! -f $directory/axe-core-$version.tgz ]] || return 0
    command -v npm >/dev/null || need_packages npm
    mkdir -p "$directory"
    (cd "$directory" && tar -xzf "$(npm pack --silent "axe-core@$version")" --strip-components 1 package/axe.min.js)
}
