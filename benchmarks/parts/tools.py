"""The commands that work on links: phrases, evaluate, and the memory of those that stream."""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

from ..bench import OURS, Bench, Pair
from ..corpora import first, label, lines, pairs, written
from ..side_by_side import cells, commit, programs, time_and_memory

_MOST_PAIRS = 1_000_000
_WARM_UP_PAIRS = 20_000
"""Enough for a phrase table to need temporary files under `_TIGHT_MEMORY`."""
_TIGHT_MEMORY = "400M"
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
    f"phrases --links --memory {_TIGHT_MEMORY}": lambda files: [
        *_TIMED["phrases --links"](files),
        f"--memory={_TIGHT_MEMORY}",
    ],
    "phrases": lambda files: ["phrases", *files.corpus],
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
    "project": lambda files: [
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


def _key(job: str, size: int) -> str:
    return f"tools/{job}/{label(size)}"


def _measure(bench: Bench, job: str, size: int, inputs: Callable[[int], _Inputs]) -> None:
    """Time one job with this code and with the release, each after a run that compiles."""
    arguments_for = (_TIMED | _STREAMING)[job]
    for key, program in programs(bench, _key(job, size)):
        # The release's phrase table does not keep to --memory.
        if not (key.endswith("release") and "--memory" in job):
            warm_size = min(_WARM_UP_PAIRS, size)
            bench.run("tools/warm", *program, *arguments_for(inputs(warm_size)))
            repeats = bench.repeats if job == "evaluate" else 1
            bench.time(key, *program, *arguments_for(inputs(size)), repeats=repeats)
            bench.output(key).unlink()


def run(bench: Bench) -> None:
    """Measure this part."""
    inputs = cache(partial(_inputs, bench))
    middle, large = bench.sizes[1], min(bench.sizes[2], _MOST_PAIRS)
    runs = [(job, middle) for job in _TIMED]
    runs += [(job, size) for job in _STREAMING for size in (middle, large)]
    for job, size in runs:
        _measure(bench, job, size, inputs)

    def rows() -> Iterator[list[str]]:
        for job, size in runs:
            key = _key(job, size)
            yield [f"`{job}`", label(size), *cells(bench, key, time_and_memory), commit(bench, key)]

    bench.table("tools/summary", "command, pairs, now, the release, commit", rows)
