"""Links over the pieces of a second splitting of the corpus, read in step with it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fastalign1._base.arrays import Bool
from fastalign1._base.errors import InputError
from fastalign1._base.options import TextChoices
from fastalign1._base.threads import in_order
from fastalign1._corpus.corpus import Corpus, Origin, compacted
from fastalign1._corpus.input_warnings import InputWarnings
from fastalign1._corpus.source import CorpusSource
from fastalign1._links.batching import joined_batches
from fastalign1._links.links import AlignedBatch, unchanged
from fastalign1._links.retokenize import to_pieces
from fastalign1._pipeline.aligning import ALL_ROWS, Convert, LinkedCorpus, Result

PIECE_SPLITTING = TextChoices(split="ascii", tokenize=False, strip_punctuation=False)
"""How pieces are read. One may hold a no-break space, and none is split again."""
_PART_BYTES = 8e6
_BATCH_TOKENS = 200_000
"""Batches are joined up to this size, since each must look at its whole vocabulary."""
_FEWEST_PAIRS_TO_JUDGE = 20
_MOST_UNMATCHED = 0.9


def check_some_matched(unmatched_count: int, pair_count: int, path: str | None) -> None:
    """Refuse pieces that are not those of the text at all."""
    if pair_count >= _FEWEST_PAIRS_TO_JUDGE and unmatched_count > _MOST_UNMATCHED * pair_count:
        cause = f"the pieces of {unmatched_count:,} of {pair_count:,} pairs do not spell the text"
        raise InputError(f"{cause}; are the sides swapped, or are these ids and not pieces?", path)


def note_unmatched(
    input_warnings: InputWarnings, origin: Origin, matched: Bool, strict: bool
) -> None:
    """Note the pairs whose pieces do not spell their text, or refuse the first if `strict`."""
    rows = np.flatnonzero(~matched)
    if strict and len(rows):
        cause = "the pieces do not spell the line of the text (--strict)"
        raise InputError(cause, origin.paths[0], origin.line + int(rows[0]))
    input_warnings.add(origin, "{} whose pieces do not spell the text, so with no links", rows)


@dataclass(frozen=True)
class PieceLinks:
    """A linked corpus, seen through the same lines as a subword tokeniser split them."""

    text: LinkedCorpus
    pieces: CorpusSource
    threads: int
    strict: bool = False
    folds_case = False
    """Pieces keep their case in the tables made of them, as a translation system needs them."""

    @property
    def input_paths(self) -> Sequence[str]:
        """The files of the text and of the pieces."""
        return [*self.text.input_paths, *self.pieces.input_paths]

    @property
    def is_stream(self) -> bool:
        """Whether the text or the pieces come through a pipe."""
        return self.text.is_stream or self.pieces.is_stream

    def batches(self, convert: Convert[Result], rows: range = ALL_ROWS) -> Iterator[Result]:
        """Yield what `convert` makes of each batch of pieces with their links."""

        def move(pair: tuple[AlignedBatch, Corpus]) -> tuple[Result, Origin, Bool]:
            batch, pieces = pair[0], compacted(pair[1])
            links, matched = to_pieces(batch.links, batch.corpus, pieces)
            numbered = replace(pieces, origin=replace(pieces.origin, line=batch.corpus.origin.line))
            return convert(batch._replace(corpus=numbered, links=links)), pieces.origin, matched

        input_warnings = InputWarnings()
        # Threads would read ahead, and so hold back the answer to a line from a pipe.
        threads = 1 if self.is_stream else self.threads
        unmatched_count = pair_count = 0
        for result, origin, matched in in_order(move, self._with_pieces(), threads):
            note_unmatched(input_warnings, origin, matched, self.strict)
            unmatched_count, pair_count = (
                unmatched_count + (~matched).sum(),
                pair_count + len(matched),
            )
            yield result
        check_some_matched(unmatched_count, pair_count, next(iter(self.pieces.input_paths), None))
        input_warnings.report()

    def _with_pieces(self) -> Iterator[tuple[AlignedBatch, Corpus]]:
        """Yield each batch with the same rows of the pieces, and refuse unequal numbers of rows."""
        path = next(iter(self.pieces.input_paths), None)
        # What is odd in text, such as a tag at the start of a line, is usual among pieces.
        parts = self.pieces.parts(InputWarnings(), _PART_BYTES, eager=True)
        unread, done = Corpus.from_pairs([]), 0
        batch_tokens = 0 if self.is_stream else _BATCH_TOKENS
        for batch in joined_batches(self.text.batches(unchanged), batch_tokens):
            taken: list[Corpus] = []
            missing = len(batch.corpus)
            while missing:
                if not len(unread):
                    if (part := next(parts, None)) is None:
                        raise InputError(f"has {done} lines, and the text has more", path)
                    unread = part
                taken.append(unread[:missing])
                unread = unread[missing:]
                missing, done = missing - len(taken[-1]), done + len(taken[-1])
            yield batch, Corpus.concatenate(taken)
        for rest in (unread, *parts):
            if any(len(side.tokens) for side in rest.sides):
                raise InputError(f"has more lines than the {done} of the text", path)
