#!/usr/bin/env bash
# Checks that a plain install has nothing to compile on other systems. It installs nothing for them.
# uv resolves, because pip evaluates a dependency's markers for the machine that it runs on.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/../.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

"${PYTHON:-python3}" -m venv "$work/uv"
"$work/uv/bin/python" -m pip install --quiet 'uv>=0.8,<1'

resolve() {
    "$work/uv/bin/uv" pip compile --quiet --no-header --no-annotate "$@"
}

check() {
    for python in 3.11 3.12 3.13 3.14; do
        target=(--python-platform "$1" --python-version "$python")
        # pip takes the newest allowed version even if it must compile it. So choose the versions
        # as it does, and only then demand wheels.
        resolve "${target[@]}" "$checkout/pyproject.toml" >"$work/chosen.txt"
        resolve "${target[@]}" --only-binary :all: "$work/chosen.txt" >/dev/null
        echo "$1, Python $python: all $(wc -l <"$work/chosen.txt") packages have wheels"
    done
}

# glibc 2.35 is Ubuntu 22.04's, which a Kria runs.
check aarch64-manylinux_2_35
check x86_64-manylinux_2_35
MACOSX_DEPLOYMENT_TARGET=12.0 check x86_64-apple-darwin
MACOSX_DEPLOYMENT_TARGET=14.0 check aarch64-apple-darwin
check x86_64-pc-windows-msvc
