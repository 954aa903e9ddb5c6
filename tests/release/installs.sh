#!/usr/bin/env bash
# Installs the last commit as a wheel and from a git URL, each into a new environment outside the
# checkout. With an empty cache, each runs the demo, its recording and an iCEBreaker build.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/../.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
unset JOTNET_CACHE

try() {
    "${PYTHON:-python3}" -m venv "$1"
    "$1/bin/python" -m pip install --quiet "$2"
    rm -rf cache/jotnet
    "$1/bin/jotnet" demo -o "$1/my demo"
    for engine in fixed rtl; do
        "$1/bin/jotnet" reconstruct "$1/my demo/recording.npy" --format packed --frames 0:256 \
            --model spad --engine $engine -o "$1/$engine.npy"
    done
    cmp "$1/fixed.npy" "$1/rtl.npy"
    "$1/bin/jotnet" build --board icebreaker -o "$1/my build"
    test -s "$1/my demo/demo.png" -a -s "$1/my build/jotnet.bin"
    if [ "$(uname)" = Linux ]; then ls cache/jotnet/{builds,compiled,simulators}; fi
}

git clone --quiet "$checkout" source
"${PYTHON:-python3}" -m pip wheel --quiet --no-deps --wheel-dir wheels ./source
export XDG_CACHE_HOME="$work/cache"
try "from a wheel" wheels/jotnet-*.whl
try "from git" "git+file://$work/source"
echo "both installs work"
