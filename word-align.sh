#!/bin/sh
# Train IBM Model 1 on sentences as sets of words, and print p(foreign | english).
set -eu

usage="usage: word-align.sh ENGLISH FOREIGN ITERATIONS THRESHOLD [MIN_COUNT]"

print_help() {
    cat <<END
$usage

Learn which words translate which, with IBM Model 1, and print the translation table.

Arguments:
  ENGLISH     A text file with one sentence on each line, its words parted by spaces.
  FOREIGN     The translations of those sentences, line for line.
  ITERATIONS  How many rounds of training to run, from 1 to 1000. Ten are usually enough.
  THRESHOLD   The lowest probability to print, from 0 to 1. With 0, every entry is printed.
  MIN_COUNT   Words that occur fewer times than this are read as the one word <UNK>.
              The default is 1, which keeps all words.

Output:
  Each line has an English word, a foreign word and p(foreign | english), parted by tabs.
  The lines are sorted by their words. The English word NULL stands for "no word": it gets
  the foreign words that translate nothing. Progress and errors go to stderr.

Example:
  ./word-align.sh docs/example/small.en docs/example/small.fr 10 0.5

The first run installs the Python libraries that it needs in ~/.cache/fastalign1.
END
}

# Usage: fail EXIT_CODE MESSAGE
fail() {
    printf '%s\n' "word-align.sh: $2" >&2
    exit "$1"
}

# Usage: is_number TEXT PATTERN LEAST [MOST]
is_number() {
    printf '%s\n' "$1" | LC_ALL=C awk -v pattern="^ *[-+]?$2 *\$" -v least="$3" -v most="${4:-}" '
        { is_good = NR == 1 && $0 ~ pattern && $0 + 0 >= least && (most == "" || $0 + 0 <= most) }
        END { exit !is_good }'
}

# Usage: check_file ARGUMENT_NAME PATH
check_file() {
    [ "$2" = - ] && return
    [ -e "$2" ] || fail 1 "$1 is '$2', but there is no such file"
    [ ! -d "$2" ] || fail 1 "$1 is '$2', but that is a folder"
    [ -r "$2" ] || fail 1 "$1 is '$2', but that file cannot be read"
}

case "${1:-}" in -h | --help) print_help && exit 0 ;; esac
if [ $# -lt 4 ] || [ $# -gt 5 ]; then
    echo "$usage (see --help)" >&2
    exit 2
fi

# The arguments are checked here, so that a mistake is found before anything is installed.
whole='[0-9]+'
decimal='([0-9]+[.]?[0-9]*|[.][0-9]+)([eE][-+]?[0-9]+)?'
is_number "$3" "$whole" 1 1000 || fail 2 "ITERATIONS must be a whole number from 1 to 1000, not '$3'"
is_number "$4" "$decimal" 0 1 || fail 2 "THRESHOLD must be a number from 0 to 1, not '$4'"
is_number "${5:-1}" "$whole" 0 || fail 2 "MIN_COUNT must be a whole number, 0 or more, not '${5:-}'"
check_file ENGLISH "$1"
check_file FOREIGN "$2"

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
