# shellcheck shell=bash disable=SC2154
# The first-use half of scripts/with-env, which sets the variables and is_current.

fail() {
    printf 'with-env: %s\n' "$*"
    exit 125
}

suits_the_wheels() {
    "$1" -c 'import sys, venv, ensurepip; sys.exit(sys.version_info < (3, 12))' 2>/dev/null
}

# The oldest suitable Python comes first: the pins have wheels for it.
python_candidates() {
    if [[ -n ${CHFEM_PYTHON:-} ]]; then
        echo "$CHFEM_PYTHON"
        return
    fi
    printf '%s\n' python3.12 python3.13 python3 python3.14
    printf '%s\n' "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.1[2-9]*/bin/python3
    uv python find --system '>=3.12' 2>/dev/null || true
}

find_python() {
    local python
    while IFS= read -r python; do
        if suits_the_wheels "$python"; then
            echo "$python"
            return
        fi
    done < <(python_candidates)
    return 1
}

# Waits until nobody else is installing, on any node, and calls with-env again. The lock lasts
# as long as that process, across its exec.
install_under_lock() {
    mkdir -p "$checkout/.venv-lock" || fail "cannot write to $checkout. Use a copy of your own."
    CHFEM_HOLDS_LOCK=1 "$1" -c '
import fcntl, os, sys
try:
    fcntl.lockf(9, fcntl.LOCK_EX)
except OSError:
    print("with-env: this file system has no locks, so start no other job until this is done.", flush=True)
os.execv(sys.argv[1], sys.argv[1:])
' "$BASH" "$checkout/scripts/with-env" true 9>"$checkout/.venv-lock/lock" || exit 125
}

# A whole environment in its old place is brought up to date. Any other is made anew.
prepare_venv() {
    local old_stamp
    old_stamp=$(cat "$environment/stamp" 2>/dev/null || true)
    # The stamp comes back last, so an interrupted install never passes for a whole one.
    rm -f "$environment/stamp"
    if [[ $old_stamp == "$place "* && -x $environment/bin/python ]]; then return; fi
    "$1" -m venv --clear "$environment" ||
        fail "$1 cannot make a virtual environment. On Debian: apt-get install python3-venv"
}

pip_install() {
    "$environment/bin/python" -m pip install -qq --disable-pip-version-check "$@" ||
        fail "pip could not install the packages; its message is above."
}

install_wheels() {
    echo "with-env: installing DOLFINx and the other packages into $environment (once)."
    prepare_venv "$1"
    pip_install --constraint "$checkout/constraints.txt" --editable "${checkout}[wheels,$extras]"
}

# The installation's packages stay where they are, and pip adds what is missing in front of them.
install_over() {
    echo "with-env: using the DOLFINx of $1; adding what it lacks in $environment (once)."
    prepare_venv "$1"
    "$1" "$support/inherit_packages.py" "$environment"
    pip_install --constraint "$environment/held.txt" --editable "${checkout}[$extras]"
}

report_missing_system_packages() {
    local compiler=${CC:-gcc} library
    command -v "${compiler%% *}" >/dev/null ||
        echo "with-env: chfem needs a C compiler. On Debian: apt-get install gcc libc6-dev"
    if [[ $(uname) != Linux ]]; then return; fi
    for library in libGLU.so.1 libEGL.so.1 libXcursor.so.1 libXft.so.2 libXinerama.so.1; do
        if ! "$environment/bin/python" -c "import ctypes; ctypes.CDLL('$library')" 2>/dev/null; then
            echo "with-env: $library is missing. Simulations run, but Gmsh and 3D pictures need" \
                "some system libraries. On Debian: apt-get install" \
                "$(grep -v '^#' "$support/debian-packages.txt" | tr '\n' ' ')"
            return
        fi
    done
}

make_environment() {
    local python=$base_python install=install_over extras=gmsh,plot,test,lint
    [[ $checkout != *:* ]] || fail "PATH cannot hold the colon in $checkout. Rename that folder."
    if [[ -z $python ]]; then
        install=install_wheels
        [[ $(uname -sm) == "Linux x86_64" ]] ||
            fail "found no DOLFINx 0.9 to 0.11, and its wheels are for Linux on x86-64 only." \
                "Install it from conda (docs/clusters.md), or use scripts/with-image."
        python=$(find_python) ||
            fail "found neither DOLFINx 0.9 to 0.11 nor a Python of 3.12 or later with venv." \
                "Install one (apt-get install python3-venv, pyenv install 3.12, or" \
                "uv python install 3.12), or name it in CHFEM_PYTHON."
    fi

    if [[ -z ${CHFEM_HOLDS_LOCK:-} ]]; then
        install_under_lock "$python"
        return
    fi
    "$install" "$python"
    # pip does this only for a package that it copies, and Python not where it is told not to write.
    "$environment/bin/python" -m compileall -qq "$checkout/chfem" "$checkout/forms" || true
    report_missing_system_packages
    printf '%s\n' "$stamp" >"$environment/stamp"
}
