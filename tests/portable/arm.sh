#!/usr/bin/env bash
# Compares every method's bytes on this machine with those on an emulated ARM64.
# It needs Debian, or another system whose apt sources have arm64, and the package qemu-user.
# Usage: arm.sh PYTHON [CASE...]
set -euo pipefail
cd "$(dirname "$0")/../.."
python=$1
shift
work=$PWD/build/arm

command -v qemu-aarch64 >/dev/null || { echo "install qemu-user first" >&2; exit 1; }

arm_python() {
    PYTHONPATH=$work/wheels NUMBA_CPU_NAME=generic NUMBA_CPU_FEATURES=+neon \
        qemu-aarch64 -cpu neoverse-n1 -L "$work/root" "$work/root/usr/bin/python3" "$@"
}

# apt keeps its state in the work folder, so the system is left as it is.
arm_apt() {
    apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o Dir::State="$work/apt" \
        -o Dir::State::status=/dev/null -o Dir::Cache="$work/apt" "$@"
}

if [[ ! $work/installed -nt constraints.txt ]]; then
    rm -rf "$work"
    mkdir -p "$work"/apt/{lists,archives}/partial "$work/root"
    arm_apt update
    arm_apt install --download-only --no-install-recommends --yes python3 libstdc++6
    for package in "$work"/apt/archives/*.deb; do dpkg-deb --extract "$package" "$work/root"; done
    # Only its dependencies matter: the cases import nearcode from this tree.
    "$python" -m pip install --quiet --constraint constraints.txt --target "$work/wheels" \
        --python-version "$(arm_python -c 'import platform; print(platform.python_version())')" \
        --platform manylinux_2_28_aarch64 --platform manylinux2014_aarch64 --only-binary :all: . pytest
    touch "$work/installed"
fi

"$python" -m tests.portable.cases "$@" >"$work/native.txt"
arm_python -m tests.portable.cases "$@" | tee "$work/arm.txt"
diff "$work/native.txt" "$work/arm.txt"
echo "ARM64 gave the same bytes in all $(wc -l <"$work/arm.txt") cases."
