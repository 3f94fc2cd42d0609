"""How long the main jobs take, and for developers how that compares with another checkout."""

import json
import sys
import tempfile
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice
from pathlib import Path

from ..bench import HERE, OURS, Bench
from ..corpora import first, label, pairs, written
from ..side_by_side import Result, programs, time_and_memory

_SINGLE_PAIRS = 10_000
_EXAMPLE = HERE.parent / "docs/example/small.en", HERE.parent / "docs/example/small.fr"
_SERIAL_SHARE = sys.executable, "-m", "benchmarks.serial_share"


def _whole_corpus(bench: Bench, job: str, size: int) -> None:
    """Time a command. With `--load`, each program first trains a model of its own."""
    commands, files = {}, first(bench, size)
    for key, program in programs(bench, f"speed/{job} {label(size)}"):
        arguments: list[object] = [*job.split()]
        if job.endswith("--load"):
            arguments.append(bench.work / f"speed-{Path(key).name}.model")
            bench.run("warm", *program, "train", *files, "-q", "-o", arguments[-1])
        bench.run("warm", *program, *arguments, *_EXAMPLE, "-q")
        commands[key] = *program, *arguments, *files
    bench.time_in_turns(commands, repeats=bench.repeats if size < 1e6 or bench.other else 1)


def _single_pairs(bench: Bench, program: Sequence[str]) -> Result:
    """Align, one at a time, pairs that the model was not trained on."""
    size, model = bench.sizes[1], bench.work / "single.model"
    bench.run("warm", *program, "train", *first(bench, size), "-q", "-o", model)
    unseen = (pair for pair in islice(pairs(bench.corpus), size, None) if all(pair))
    files = written(bench.work, "unseen", lambda: islice(unseen, _SINGLE_PAIRS))
    environment = program[: program.index(sys.executable)]
    command = *environment, sys.executable, "-P", HERE / "one_pair.py", model, *files
    return dict(json.loads(bench.run("json", *command).read_text()))


def _serial_share(bench: Bench) -> list[list[str]]:
    command = *OURS, "align", *first(bench, bench.sizes[-1]), "-q", "--threads", 8
    share = json.loads(bench.run("json", *_SERIAL_SHARE, *command).read_text())["serial_share"]
    return [[f"`align`, {label(bench.sizes[-1])}", f"{share:.1%}"]]


def run(bench: Bench) -> None:
    """Measure this part."""
    jobs = [("align", size) for size in bench.sizes]
    others = "align --load", "align --model diagonal", "table --threshold 0.01"
    jobs += [(job, bench.sizes[-1]) for job in others]
    for job, size in jobs:
        _whole_corpus(bench, job, size)
    for key, program in programs(bench, "speed/single"):
        bench.record(key, partial(_single_pairs, bench, program))
    for name, arguments in {"first-run": ("align", *_EXAMPLE), "compile": ("compile",)}.items():
        for key, program in programs(bench, f"speed/{name}"):
            with tempfile.TemporaryDirectory() as empty:
                bench.time(key, *program, *arguments, env={"NUMBA_CACHE_DIR": empty})
    bench.table(
        "speed/serial", "job, CPU time with one thread runnable", lambda: _serial_share(bench)
    )

    def rows() -> Iterator[list[str]]:
        titles = {f"{job} {label(size)}": f"`{job}`, {label(size)}" for job, size in jobs} | {
            "single": "one pair from Python",
            "first-run": "the first `align` after installing, on 30 pairs",
            "compile": "`fastalign1 compile`",
        }
        for name, title in titles.items():
            ours, other = (bench.results.get(f"speed/{name}/{who}") for who in ("ours", "other"))
            if ours:
                figures = (
                    f"{1e3 * ours['wall']:.2f} ms" if name == "single" else time_and_memory(ours)
                )
                yield [
                    title,
                    figures,
                    f"{other['wall'] / ours['wall']:.2f}x" if other else "not run",
                ]

    bench.table("speed/summary", "job, time and memory, faster than the other checkout", rows)
