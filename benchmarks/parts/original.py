"""Whole jobs beside the original fast_align program and eflomal, measured in the same run."""

import shlex
from collections.abc import Iterator

from ..bench import OURS, Bench, Pair
from ..corpora import first, joined, label, with_gold
from ..side_by_side import time_and_memory
from . import peer_runs

_DIAGONAL = "-d -o -v"
_PEER_TITLES = {"fast_align": "the original fast_align", "eflomal": "eflomal"}


def _fast_align(bench: Bench, key: str, files: Pair, links: bool) -> None:
    """Time the original: Model 1 in one direction, or its own model in both and then atools."""
    if not (bench.fast_align and bench.wants(key)):
        return
    paths = (
        bench.fast_align.resolve(),
        bench.fast_align.resolve().with_name("atools"),
        joined(files),
        *(bench.work / f"original.{name}" for name in ("forward", "reverse", "table")),
    )
    program, atools, text, forward, reverse, table = (shlex.quote(str(path)) for path in paths)
    steps = [f"{program} -i {text} -p {table} > {forward}"]
    if links:
        steps = [
            f"{program} -i {text} {_DIAGONAL} > {forward}",
            f"{program} -i {text} {_DIAGONAL} -r > {reverse}",
            f"{atools} -i {forward} -j {reverse} -c grow-diag-final-and",
        ]
    bench.time(key, "sh", "-c", " && ".join(steps), cap=20e9, limit=7200)


def run(bench: Bench) -> None:
    """Measure this part. A peer that is not at hand is left out."""
    size = bench.sizes[1]
    jobs: dict[str, tuple[Pair, list[str]]] = {}
    if bench.data:
        jobs["`align`, Hansards 100K"] = with_gold(bench, "hansards-fr", 100_000), ["align"]
    europarl, name = first(bench, size), f"Europarl {label(size)}"
    jobs[f"Model 1's table, {name}"] = (
        europarl,
        ["table", "--threshold", "0.01"],
    )
    keys = {job: f"original/{arguments[0]}" for job, (_, arguments) in jobs.items()}
    for job, (files, arguments) in jobs.items():
        bench.time(f"{keys[job]}/ours", *OURS, *arguments, *files, repeats=bench.repeats)
        _fast_align(bench, f"{keys[job]}/fast_align", files, links=arguments[0] == "align")
        if arguments == ["align"]:
            peer_runs.eflomal(bench, f"{keys[job]}/eflomal", files, timed=True)

    def rows() -> Iterator[list[str]]:
        for job, key in keys.items():
            for peer, title in _PEER_TITLES.items():
                ours, theirs = (bench.results.get(f"{key}/{name}") for name in ("ours", peer))
                if ours and theirs:
                    ratio = f"**{theirs['wall'] / ours['wall']:.1f}x**"
                    figures = time_and_memory(ours), time_and_memory(theirs)
                    yield [job, title, *figures, ratio]

    bench.table("original/summary", "job, peer, ours, the peer's, speed-up", rows)
