# Sourced by ./run and ./check: keeps .venv in step with the lock files.
ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
VENV="$ROOT/.venv"

make_venv() {
    local python
    for python in ${PYTHON:+"$PYTHON"} python3 python3.13 python3.12 python3.11 python; do
        "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2> /dev/null || continue
        echo "Setting up $VENV. This takes a minute or two, once." >&2
        "$python" -m venv "$VENV" && return
        echo "Error: $python cannot make a virtual environment. On Debian or Ubuntu, install python3-venv." >&2
        exit 2
    done
    echo "Error: ptafp needs Python 3.11 or later. Install it, or set PYTHON to its path." >&2
    exit 2
}

# What an installed set was made from. The folder is in it because an environment cannot be moved.
recipe() { cat "$ROOT/envs/$1.lock" "$ROOT/pyproject.toml" && echo "$ROOT"; }

is_installed() { [ -f "$VENV/$1.installed" ] && [ "$(recipe "$1")" = "$(cat "$VENV/$1.installed")" ]; }

install_locked() {
    is_installed "$1" && return
    "$VENV/bin/python" -m pip --version > /dev/null 2>&1 || make_venv
    local pip=("$VENV/bin/python" -m pip install --quiet --disable-pip-version-check --no-deps)
    "${pip[@]}" --requirement "$ROOT/envs/$1.lock" || return
    if [ "$1" = base ]; then "${pip[@]}" --editable "$ROOT" || return; fi
    recipe "$1" > "$VENV/$1.installed"
}
