"""The commands that work on links: phrases, evaluate, and the memory of those that stream."""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

from ..bench import OURS, Bench, Pair
from ..corpora import first, label, lines, pairs, written
from ..side_by_side import time_and_memory

_MOST_PAIRS = 1_000_000
_WARM_UP_PAIRS = 20_000
_LONG_WORD = re.compile(r"(\w{5})(?=\w\w)")


class _Inputs(NamedTuple):
    """A corpus, and the files that go with it."""

    corpus: Pair
    links: Path
    gold: Callable[[], Path]
    """Returns the links of the reverse direction, of which every fifth is only possible."""
    tags: Path
    pieces: Pair


_Job = Callable[[_Inputs], list[object]]
"""Returns the arguments of a command."""
_TIMED: dict[str, _Job] = {
    "phrases --links": lambda files: ["phrases", *files.corpus, "--links", files.links],
    "evaluate": lambda files: ["evaluate", files.links, files.gold()],
}
_STREAMING: dict[str, _Job] = {
    "convert --format words": lambda files: [
        "convert",
        *files.corpus,
        "--links",
        files.links,
        "--format=words",
    ],
    "dictionary": lambda files: ["dictionary", *files.corpus, "--links", files.links],
    "project --tags": lambda files: [
        "project",
        *files.corpus,
        "--links",
        files.links,
        "--tags",
        files.tags,
    ],
    "subwords": lambda files: ["subwords", *files.pieces, "--links", files.links],
}


def _lines_file(path: Path, make: Callable[[], Iterable[str]]) -> Path:
    """Return a file, after writing it if it is not there."""
    if not path.exists():
        with path.with_suffix(".part").open("w", encoding="utf-8") as file:
            file.writelines(line + "\n" for line in make())
        path.with_suffix(".part").replace(path)
    return path


def _as_gold(line: str) -> str:
    links = enumerate(line.split(), 1)
    return " ".join(link if number % 5 else link.replace("-", "p") for number, link in links)


def _tags(sentence: str) -> str:
    """Return tags in which the first two words are a name."""
    return " ".join((["B-NAME", "I-NAME"] + ["O"] * len(sentence))[: len(sentence.split())])


def _inputs(bench: Bench, size: int) -> _Inputs:
    """Return the first `size` pairs, with the links of a model of the suite's middle size."""
    corpus, name = first(bench, size), f"tools-{label(size)}"
    model = bench.work / "tools.model"
    if not model.exists():
        bench.run("tools/train", *OURS, "train", *first(bench, bench.sizes[1]), "-q", "-o", model)

    def aligned(*flags: str) -> Iterator[str]:
        command = *OURS, "align", *corpus, "--load", model, "-q", *flags
        return lines(bench.run("tools/align", *command))

    def gold() -> Iterator[str]:
        return map(_as_gold, aligned("--symmetrize=reverse"))

    def pieces() -> Iterator[tuple[str, str]]:
        cut = partial(_LONG_WORD.sub, r"\1@@ ")
        return ((cut(source), cut(target)) for source, target in pairs(corpus))

    return _Inputs(
        corpus,
        _lines_file(bench.work / f"{name}-links.txt", aligned),
        partial(_lines_file, bench.work / f"{name}-gold.txt", gold),
        _lines_file(bench.work / f"{name}-tags.txt", lambda: map(_tags, lines(corpus[0]))),
        written(bench.work, f"{name}-pieces", pieces),
    )


def _rows(bench: Bench) -> Iterator[list[str]]:
    inputs = cache(partial(_inputs, bench))
    for jobs, size in (_TIMED, bench.sizes[1]), (_STREAMING, min(bench.sizes[2], _MOST_PAIRS)):
        for job, arguments_for in jobs.items():
            bench.run("warm", *OURS, *arguments_for(inputs(min(_WARM_UP_PAIRS, size))))
            run = bench.measured("tools/result", *OURS, *arguments_for(inputs(size)))
            yield [f"`{job}`, {label(size)}", time_and_memory(run)]


def run(bench: Bench) -> None:
    """Measure this part."""
    bench.table("tools", "job, time and memory", partial(_rows, bench))
