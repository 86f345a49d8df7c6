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

has_suitesparse() { [ -f /usr/include/suitesparse/cholmod.h ] && command -v c++ > /dev/null; }

# enterprise needs scikit-sparse, which compiles against SuiteSparse.
install_suitesparse() {
    local root=() install=(apt-get install -y -qq libsuitesparse-dev g++) attempt
    has_suitesparse && return
    command -v apt-get > /dev/null || return 0
    [ "$(id -u)" = 0 ] || root=(sudo -n)
    if [ -n "${PTAFP_NO_APT:-}" ]; then
        echo "The peers need SuiteSparse. To get it, run as root: ${install[*]}" >&2
        return 1
    fi
    echo "The peers need SuiteSparse, so this now runs: ${root[*]:+${root[*]} }${install[*]}" >&2
    echo "Set PTAFP_NO_APT=1 to leave the system alone." >&2
    for attempt in 1 2; do
        "${root[@]}" apt-get update -qq && "${root[@]}" "${install[@]}" > /dev/null && return
        [ "$attempt" = 2 ] || { echo "That failed. Trying once more." >&2 && sleep 3; }
    done
    return 1
}

can_import() { "$VENV/bin/python" -c "import $1" > /dev/null 2>&1; }

# pip can succeed where an import then fails, so only an import proves that the peers are there.
install_peers() {
    is_installed peers && can_import sksparse.cholmod && return
    rm -f "$VENV/peers.installed"
    install_suitesparse || true
    install_locked peers || return
    rm "$VENV/peers.installed"
    if ! can_import sksparse.cholmod; then
        # It was built without SuiteSparse, and pip's cache holds that build.
        "$VENV/bin/python" -m pip install --quiet --disable-pip-version-check --no-deps --force-reinstall \
            --no-cache-dir "$(grep -o '^scikit-sparse==[^ ]*' "$ROOT/envs/peers.lock")" || true
    fi
    can_import "sksparse.cholmod, enterprise.signals.signal_base, enterprise_extensions, fastfp, la_forge.core" || return
    recipe peers > "$VENV/peers.installed"
}

# tempo2 comes from conda-forge into a folder of .venv, and libstempo is compiled against it.
install_tempo2() {
    local prefix="$VENV/tempo2" manager site
    manager=$(command -v micromamba || command -v mamba || command -v conda) || true
    if [ ! -f "$prefix/include/tempo2.h" ]; then
        [ -n "$manager" ] || return
        echo "Installing tempo2 from conda-forge, and libstempo. This takes a minute, once." >&2
        rm -rf "$prefix"
        "$manager" create --quiet --yes --prefix "$prefix" --override-channels --channel conda-forge tempo2 >&2 || return
    fi
    # Without $TEMPO2, importing libstempo fails, and with it enterprise. Python runs this line whenever it starts.
    site=$("$VENV/bin/python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
    echo 'import os, sys; os.environ["TEMPO2"] = os.environ.get("TEMPO2") or sys.prefix + "/tempo2/share/tempo2"' \
        > "$site/tempo2_runtime.pth"
    # libstempo only calls tempo2, so optimising it would gain nothing and double the time that it takes to compile.
    # A build in pip's cache would be linked to the tempo2 of another checkout.
    TEMPO2_PREFIX="$prefix" CFLAGS="-O0 -g0" CXXFLAGS="-O0 -g0" PIP_NO_CACHE_DIR=1 install_locked tempo2 || return
    can_import libstempo.toasim && return
    # One that is installed and cannot be imported may break enterprise too.
    rm "$VENV/tempo2.installed"
    "$VENV/bin/python" -m pip uninstall --quiet --yes libstempo
    return 1
}
