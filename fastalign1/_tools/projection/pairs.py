"""Batches of aligned pairs as plain Python values, one pair at a time and beside its labels."""

from collections.abc import Callable, Iterable, Iterator, Sized
from itertools import islice, pairwise
from typing import Any, NamedTuple, TypeVar

from fastalign1._base.arrays import I64
from fastalign1._base.errors import InputError
from fastalign1._base.in_step import Input, in_step
from fastalign1._corpus.corpus import require_text
from fastalign1._corpus.side import Side
from fastalign1._links.links import AlignedBatch, Links, unchanged
from fastalign1._pipeline.linking import LinkedCorpus

Pair = TypeVar("Pair")
Item = TypeVar("Item")
_LABELS_AT_ONCE = 5000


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


def text_pairs(batch: AlignedBatch) -> Iterator[TextPair]:
    """Yield each pair of a batch that has kept its lines."""
    require_text(batch.corpus)
    source, target = map(located_texts, batch.corpus.sides)
    return map(TextPair, source, target, link_lists(batch.links))


class Labels(NamedTuple):
    """The labels of one pair after another. A pair without any has an empty list."""

    items: Iterator[Any]
    path: str
    """The file that they are in, or the keyword that a Python program gave them by."""
    counted: str = "line"

    def beside(self, linked: LinkedCorpus) -> Iterator[tuple[AlignedBatch, list[Any]]]:
        """Yield each batch of a corpus with the labels of its pairs."""
        blocks = iter(lambda: list(islice(self.items, _LABELS_AT_ONCE)), [])
        return in_step(
            Input(
                linked.batches(unchanged),
                lambda batch: not len(batch.corpus.source.tokens),
                is_slow=True,
            ),
            Input(
                blocks, _are_empty, self.path, f"{{}} {self.counted}s", lambda count: [[]] * count
            ),
        )

    def projected(
        self,
        project: Callable[[Any, Pair], Item],
        batch: AlignedBatch,
        items: list[Any],
        pairs_of: Callable[[AlignedBatch], Iterable[Pair]],
    ) -> list[Item]:
        """Return what becomes of the labels of each pair. An error is given its place."""
        results: list[Item] = []
        try:
            for item, pair in zip(items, pairs_of(batch), strict=True):
                results.append(project(item, pair))
        except InputError as error:
            line = batch.corpus.origin.line + len(results)
            raise InputError(
                error.cause, error.path or self.path, None if error.path else line, self.counted
            ) from None
        return results


def _are_empty(items: list[Any]) -> bool:
    return all(item is None or (isinstance(item, Sized) and not len(item)) for item in items)
