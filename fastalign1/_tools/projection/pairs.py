"""Batches of aligned pairs as plain Python values, one pair at a time and beside its labels."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, pairwise
from typing import Any, NamedTuple, TypeVar

from fastalign1._base.arrays import I64
from fastalign1._base.errors import InputError
from fastalign1._base.log import listed, located, log
from fastalign1._corpus.resplit import require_text
from fastalign1._corpus.side import Side
from fastalign1._links.links import AlignedBatch, Links, unchanged
from fastalign1._pipeline.aligning import LinkedCorpus

Pair = TypeVar("Pair")
Item = TypeVar("Item")
_NO_MORE = object()


def cut_at(offsets: I64, items: list[Item]) -> Iterator[list[Item]]:
    """Yield the items of each sentence."""
    return (items[start:stop] for start, stop in pairwise(offsets.tolist()))


def link_lists(links: Links) -> Iterator[list[tuple[int, int]]]:
    """Yield the links of each pair."""
    return cut_at(links.offsets, list(zip(*links.positions.T.tolist(), strict=True)))


class WordPair(NamedTuple):
    """All that labels on whole words need to know of one sentence pair."""

    links: list[tuple[int, int]]
    word_lengths: list[int]
    """The length of each source word, in bytes."""
    target_length: int

    @property
    def source_length(self) -> int:
        """The number of source words."""
        return len(self.word_lengths)


def word_pairs(batch: AlignedBatch) -> Iterator[WordPair]:
    """Yield each pair of a batch."""
    source, target = batch.corpus.sides
    bounds = source.vocabulary.lines.bounds
    word_lengths = cut_at(
        source.offsets, (bounds[source.tokens + 1] - bounds[source.tokens] - 1).tolist()
    )
    return map(WordPair, link_lists(batch.links), word_lengths, target.lengths.tolist())


class LocatedText(NamedTuple):
    """A sentence as it was written, and the characters at which its tokens start and stop."""

    text: str
    starts: list[int]
    stops: list[int]


def located_texts(side: Side) -> Iterator[LocatedText]:
    """Yield each sentence of a side that has kept its lines."""
    starts, stops = (cut_at(side.offsets, edges) for edges in side.character_spans().T.tolist())
    return map(LocatedText, side.lines().strings(), starts, stops)


class TextPair(NamedTuple):
    """All that labels on characters need to know of one sentence pair."""

    source: LocatedText
    target: LocatedText
    links: list[tuple[int, int]]


def _text_pairs_of(batch: AlignedBatch) -> Iterator[TextPair]:
    require_text(batch.corpus)
    source, target = map(located_texts, batch.corpus.sides)
    return map(TextPair, source, target, link_lists(batch.links))


def text_pairs(linked: LinkedCorpus) -> Iterator[TextPair]:
    """Yield each pair of a corpus."""
    return chain.from_iterable(map(_text_pairs_of, linked.batches(unchanged)))


def project_each(
    project_pair: Callable[[Any, Pair], Item],
    labels: Iterable[Any],
    pairs: Iterable[Pair],
    path: str | None,
    counted: str = "line",
) -> Iterator[Item]:
    """Yield what becomes of each pair's labels. An error is given its place among the `labels`."""
    remaining, pair_count = iter(labels), 0
    for pair_count, pair in enumerate(pairs, 1):
        if (own_labels := next(remaining, _NO_MORE)) is _NO_MORE:
            cause = f"has labels for {pair_count - 1} pairs, and the corpus has more"
            raise InputError(cause, path)
        try:
            yield project_pair(own_labels, pair)
        except InputError as error:
            raise InputError(error.cause, path, pair_count, counted) from None
    if any(remaining):
        raise InputError(f"has labels for more than the corpus's {pair_count} pairs", path)


@dataclass
class LineWarning:
    """The lines that one warning is about. Their count and first numbers replace {} in it."""

    message: str
    path: str | None
    counted: str = "line"
    count: int = 0
    first_lines: list[int] = field(default_factory=list)

    def add(self, line: int) -> None:
        """Note one more line."""
        self.count += 1
        self.first_lines = [*self.first_lines, line][:3]

    def report(self) -> None:
        """Warn, if any line was noted."""
        if self.count:
            lines = listed(self.count, "pair", self.first_lines, self.counted)
            log.warning("%s", located(self.message.replace("{}", lines), self.path))
