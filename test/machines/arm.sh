#!/usr/bin/env bash
# Runs tests on emulated 64-bit ARM: Debian's Python 3.11, with Ubuntu 24.04's library versions.
# The arguments replace the default tests.
set -euo pipefail
cd "$(dirname "$0")/../.."
home=$PWD/.venv-arm
[ $# -gt 0 ] || set -- test/algebra test/estimator test/aids test/engine test/drivers

for tool in qemu-aarch64 mmdebstrap; do
    command -v $tool >/dev/null || {
        echo "$tool is missing: sudo apt install qemu-user mmdebstrap debian-archive-keyring"
        exit 1
    }
done

if [ ! "$home/.ready" -nt requirements/ubuntu-24.04.txt ]; then
    rm -rf "$home" && mkdir "$home"
    # Unpacked from a stream, the files are the user's own even where mmdebstrap maps user ids.
    mkdir "$home/root"
    mmdebstrap --quiet --arch=arm64 --variant=extract \
        --include=base-files,python3,libstdc++6,libgomp1 bookworm - |
        tar -x -C "$home/root" --exclude=./dev
    python3 -m venv "$home/host"
    "$home/host/bin/pip" install -q --target "$home/site" --no-compile --only-binary=:all: \
        --python-version 3.11 --platform manylinux2014_aarch64 --platform manylinux_2_28_aarch64 \
        -r requirements/ubuntu-24.04.txt 'pytest<9' pytest-xdist hypothesis python-ins pymap3d pyubx2
    # Tests start other Pythons, so sys.executable must be this script.
    cat >"$home/python" <<EOF
#!/bin/sh
export PYTHONHOME="$home/root/usr" PYTHONPATH="$PWD:$home/site"
exec qemu-aarch64 -L "$home/root" -0 "$home/python" "$home/root/usr/bin/python3.11" "\$@"
EOF
    chmod +x "$home/python"
    touch "$home/.ready"
fi

# Compile before the workers start, and make sure of what they will be testing.
"$home/python" - <<'EOF'
import platform
from trident_nav import Navigator, _jit

assert platform.machine() == "aarch64" and _jit.COMPILED, _jit.PROBLEM
Navigator()
EOF
"$home/python" -m pytest -q -n auto --maxprocesses 4 "$@"
