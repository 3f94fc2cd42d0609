"""The corpora that runs use, written once as plain text in the scratch folder."""

import io
import random
from collections.abc import Callable, Iterable, Iterator
from itertools import accumulate, chain, islice
from pathlib import Path

from fastalign1._base.input_stream import open_input

from .bench import Bench, Pair

Lines = Iterable[tuple[str, str]]


def label(size: int) -> str:
    """Name a number of pairs, as in 10K or 1.9M."""
    return f"{size / 1e6:g}M" if size >= 1e6 else f"{size / 1e3:g}K" if size >= 1e3 else str(size)


def lines(path: Path) -> Iterator[str]:
    """Yield a text file's lines without their ends."""
    with open_input(path) as stream:
        for line in io.TextIOWrapper(io.BufferedReader(stream), "utf-8-sig", newline="\n"):
            yield line.rstrip("\r\n")


def pairs(files: Pair) -> Lines:
    """Yield the sentence pairs of two parallel files."""
    return zip(lines(files[0]), lines(files[1]), strict=True)


def written(folder: Path, name: str, make: Callable[[], Lines]) -> Pair:
    """Return the two files called `name`, writing them if they are not there."""
    source, target = folder / f"{name}.source", folder / f"{name}.target"
    if not target.exists():
        part = target.with_suffix(".part")
        with source.open("w", encoding="utf-8") as left, part.open("w", encoding="utf-8") as right:
            for one, other in make():
                left.write(one + "\n")
                right.write(other + "\n")
        part.replace(target)
    return source, target


def first(bench: Bench, size: int) -> Pair:
    """Return the first `size` pairs; the smallest size comes from the small corpus."""
    files = bench.small if size == bench.sizes[0] else bench.corpus

    def make() -> Lines:
        count = 0
        for count, pair in enumerate(islice(pairs(files), size), 1):  # noqa: B007
            yield pair
        if count < size:
            raise SystemExit(f"{files[0]}: has {count:,} lines, and this suite needs {size:,}")

    return written(bench.work, label(size), make)


def joined(files: Pair) -> Path:
    """Return the corpus as fast_align takes it: one ' ||| ' file, with no empty side."""
    path = files[0].with_suffix(".joined")
    if not path.exists():
        with path.with_suffix(".part").open("w", encoding="utf-8") as file:
            file.writelines(f"{a} ||| {b}\n" for a, b in pairs(files) if a.strip() and b.strip())
        path.with_suffix(".part").replace(path)
    return path


def named(data: Path, name: str) -> Pair:
    """Return the English and foreign files of a corpus folder, such as europarl-de-10k."""
    english, foreign = sorted((data / name).glob("*.txt*"), key=lambda path: path.name[:3] != "en.")
    return english, foreign


def gold_part(data: Path, name: str, part: str) -> Pair:
    """Return the text of one part of a gold set."""
    source, target = ("en", *name.split("-")[1:])[-2:]
    return data / "gold" / name / f"{part}.{source}", data / "gold" / name / f"{part}.{target}"


def training_text(data: Path, name: str) -> Lines:
    """Return the text without gold that goes with a gold set. Some sets have none."""
    files = named(data, name) if (data / name).exists() else gold_part(data, name, "train")
    return pairs(files) if files[0].exists() else []


def with_gold(bench: Bench, name: str, size: int | None = None, lower: bool = True) -> Pair:
    """Return a gold set's dev and test text, followed by `size` pairs of its training text."""
    data = bench.data
    assert data

    def make() -> Lines:
        parts = [pairs(gold_part(data, name, part)) for part in ("dev", "test")]
        for source, target in chain(*parts, islice(training_text(data, name), size)):
            yield (source.lower(), target.lower()) if lower else (source, target)

    return written(bench.work, f"{name}-{'all' if size is None else size}-{lower:d}", make)


def generated(size: int) -> Lines:
    """Yield a made-up corpus: Zipf words, translated one to one, with some swaps and gaps."""
    chance = random.Random(0)
    words = range(1, 30_000)
    weights = list(accumulate(1 / rank for rank in words))
    for _ in range(size):
        source = chance.choices(words, cum_weights=weights, k=chance.randint(3, 45))
        target = [word for word in source if chance.random() > 0.05]
        for at in range(len(target) - 1):
            if chance.random() < 0.1:
                target[at : at + 2] = target[at + 1], target[at]
        yield " ".join(f"{word}e" for word in source), " ".join(f"f{word:x}" for word in target)
