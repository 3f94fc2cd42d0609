"""The default `align` beside the release: whole corpora, single pairs and the first run."""

import json
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice
from pathlib import Path

from ..bench import HERE, OURS, Bench, Pair
from ..corpora import first, label, pairs, with_gold, written
from ..side_by_side import Result, cells, commit, long_pairs, programs, speed_up, time_and_memory

_SINGLE_PAIRS = 10_000
_EXAMPLE = HERE.parent / "docs/example/small.en", HERE.parent / "docs/example/small.fr"
_TIGHT = "--memory", "500M", "--threads", "64"


def _whole_corpus(bench: Bench, key: str, files: Pair, repeats: int, *flags: str) -> None:
    commands = {}
    for run_key, program in programs(bench, key):
        bench.run("default/warm", *program, "align", *first(bench, bench.sizes[0]), "-q")
        commands[run_key] = *program, "align", *files, *flags
    bench.time_in_turns(commands, repeats=repeats)


def _with_saved_model(bench: Bench, key: str, files: Pair) -> None:
    """Time only the aligning, each program with a model of its own."""
    commands = {}
    for run_key, program in programs(bench, key):
        model = bench.work / f"default-{Path(run_key).name}.model"
        bench.run("default/warm", *program, "train", *files, "-q", "-o", model)
        commands[run_key] = *program, "align", *files, "--load", model
    bench.time_in_turns(commands, repeats=bench.repeats)


def _single_pairs(bench: Bench, program: Sequence[str]) -> Result:
    """Align, one at a time, pairs that the model was not trained on."""
    size, model = bench.sizes[1], bench.work / "default.model"
    bench.run("default/warm", *program, "train", *first(bench, size), "-q", "-o", model)
    unseen = (pair for pair in islice(pairs(bench.corpus), size, None) if all(pair))
    files = written(bench.work, "unseen", lambda: islice(unseen, _SINGLE_PAIRS))
    environment = program[: program.index(sys.executable)]
    command = *environment, sys.executable, "-P", HERE / "one_pair.py", model, *files
    return dict(json.loads(bench.run("default/json", *command).read_text()))


def _first_runs(bench: Bench) -> None:
    for key, program in programs(bench, "default/first-run"):
        with tempfile.TemporaryDirectory() as empty:
            bench.time(key, *program, "align", *_EXAMPLE, env={"NUMBA_CACHE_DIR": empty})
    with tempfile.TemporaryDirectory() as empty:
        cache = {"NUMBA_CACHE_DIR": empty}
        bench.time("default/compile/ours", *OURS, "compile", env=cache)
        bench.time("default/compiled/ours", *OURS, "align", *_EXAMPLE, env=cache)


def run(bench: Bench) -> None:
    """Measure this part."""
    corpora: dict[str, Callable[[], Pair]] = {"Europarl 10K": lambda: bench.small}
    corpora |= {f"Europarl {label(size)}": partial(first, bench, size) for size in bench.sizes[1:]}
    if bench.data:
        corpora["Hansards 100K"] = partial(with_gold, bench, "hansards-fr", 100_000)
    for name, files in corpora.items():
        _whole_corpus(bench, f"default/{name}", files(), bench.repeats)
    _with_saved_model(bench, "default/load", first(bench, bench.sizes[-1]))
    _whole_corpus(bench, "default/long", long_pairs(bench), 1, *_TIGHT)
    for key, program in programs(bench, "default/single"):
        bench.record(key, partial(_single_pairs, bench, program))
    _first_runs(bench)

    def milliseconds(result: Result) -> str:
        return f"{1e3 * result['wall']:.2f} ms; mean {1e3 * result['mean']:.2f} ms"

    def rows() -> Iterator[list[str]]:
        jobs = {name: name for name in corpora} | {
            "load": f"`--load`, Europarl {label(bench.sizes[-1])}",
            "long": f"80 pairs of 900 tokens, `{' '.join(_TIGHT)}`",
            "single": "one pair from Python",
            "first-run": "the first run after installing",
            "compile": "`fastalign1 compile`",
            "compiled": "the first run after that",
        }
        for name, job in jobs.items():
            key, describe = f"default/{name}", milliseconds if name == "single" else time_and_memory
            yield [job, *cells(bench, key, describe), speed_up(bench, key), commit(bench, key)]

    bench.table("default/summary", "work, now, the release, speed-up, commit", rows)
