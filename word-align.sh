#!/bin/sh
# Train IBM Model 1 on sentences as sets of words, and print p(foreign | english).
set -eu

if [ $# -lt 4 ] || [ $# -gt 5 ]; then
    usage="usage: word-align.sh ENGLISH FOREIGN ITERATIONS THRESHOLD [MIN_COUNT]"
    case "${1:-}" in -h | --help) echo "$usage" && exit 0 ;; esac
    echo "$usage" >&2
    exit 2
fi

script=$0
while [ -L "$script" ]; do
    target=$(readlink -- "$script")
    case $target in /*) script=$target ;; *) script=$(dirname -- "$script")/$target ;; esac
done
here=$(CDPATH='' cd -- "$(dirname -- "$script")" && pwd)

# The dependencies go in an environment named after the file that lists them.
cache=${XDG_CACHE_HOME:-${HOME:-$here}/.cache}/fastalign1
mkdir -p -- "$cache" 2>/dev/null && [ -w "$cache" ] || cache=$here/.cache
environment=$cache/env-$(cksum <"$here/pyproject.toml" | cut -d' ' -f1)

set_up() {
    for base in python3 python3.13 python3.12 python3.11 python ''; do
        [ -n "$base" ] || { echo "word-align.sh: Python 3.11 or newer is needed" && return 1; }
        "$base" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && break
    done
    echo "word-align.sh: setting up $environment (only this once)"
    # Built under another name, so that neither a broken nor a second run sees half of it.
    draft=$environment.$$
    trap 'rm -rf -- "$draft"' EXIT
    trap 'exit 130' INT TERM
    "$base" -m venv "$draft" &&
        "$base" -c 'import sys, tomllib
print(*tomllib.load(sys.stdin.buffer)["project"]["dependencies"], sep="\n")' \
            <"$here/pyproject.toml" >"$draft/requirements.txt" &&
        "$draft/bin/python" -m pip install -q --disable-pip-version-check \
            -r "$draft/requirements.txt" ||
        { echo "word-align.sh: the dependencies could not be installed" && return 1; }
    "$base" -m compileall -q "$here/fastalign1" >/dev/null 2>&1 || true
    [ -x "$environment/bin/python" ] || { rm -rf -- "$environment" && mv -- "$draft" "$environment"; }
}

python=${FASTALIGN1_PYTHON:-$environment/bin/python}
if [ -z "${FASTALIGN1_PYTHON:-}" ] && [ ! -x "$python" ]; then
    # Where fastalign1 is installed already, so are its dependencies.
    installed=$(command -v fastalign1 || true)
    if [ -n "$installed" ] && [ -f "${installed%/*}/../pyvenv.cfg" ]; then
        python=${installed%/*}/python
    else
        (set_up) </dev/null >&2
    fi
fi

PYTHONPATH=$here${PYTHONPATH:+:$PYTHONPATH} exec "$python" -P -m fastalign1 table --sets \
    --iterations="$3" --threshold="$4" --min-count="${5:-1}" --max-length=30000 -- "$1" "$2"
