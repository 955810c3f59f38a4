#!/usr/bin/env bash
# Builds, in the given folder, an environment with Ubuntu 22.04's Python and libraries.
set -euo pipefail
venv=$1

works() { "$@" -c 'import ensurepip' 2>/dev/null; }

if works python3.10; then
    python3.10 -m venv "$venv"
elif works env PYENV_VERSION=3.10 pyenv exec python3.10; then
    PYENV_VERSION=3.10 pyenv exec python3.10 -m venv "$venv"
elif command -v micromamba >/dev/null; then
    micromamba create -q -y -p "$PWD/$venv" -c conda-forge python=3.10 pip
else
    echo "Ubuntu 22.04's libraries cannot be tested: install python3.10, pyenv or micromamba."
    [ -z "${CI:-}" ] # elsewhere the test skips, but CI must not
    exit
fi
"$venv/bin/python" -m pip install -q --no-compile -r requirements/ubuntu-22.04.txt
# This compiles. Collections among numba's many objects would only slow that down.
"$venv/bin/python" -c 'import gc, trident_nav; gc.set_threshold(100_000); trident_nav.Navigator()'
touch "$venv/.ready"
