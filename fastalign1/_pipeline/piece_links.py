"""Links over the pieces of a second splitting of the corpus, read in step with it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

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
from fastalign1._pipeline.aligning import ALL_ROWS, Convert, LinkedCorpus, Result, numbered_from

PIECE_SPLITTING = TextChoices(split="ascii", tokenize=False, strip_punctuation=False)
"""How pieces are read. One may hold a no-break space, and none is split again."""
_PART_BYTES = 8e6
_BATCH_TOKENS = 200_000
"""Batches are joined up to this size, since each must look at its whole vocabulary."""
_FEWEST_PAIRS_TO_JUDGE = 20
_MOST_UNMATCHED_SHARE = 0.9


class UnmatchedPieces:
    """Keeps track of the pairs whose pieces do not spell their text."""

    def __init__(self, strict: bool) -> None:
        self._strict = strict
        self._warnings = InputWarnings()
        self._unmatched_count = self._pair_count = 0

    def add(self, origin: Origin, matched: Bool) -> None:
        """Note which of the next pairs did not match, or refuse the first such if `strict`."""
        rows = np.flatnonzero(~matched)
        if self._strict and len(rows):
            cause = "the pieces do not spell the line of the text (--strict)"
            raise InputError(cause, origin.paths[0], origin.line + int(rows[0]))
        self._warnings.add(origin, "{} whose pieces do not spell the text, so with no links", rows)
        self._unmatched_count += len(rows)
        self._pair_count += len(matched)

    def report(self, path: str | None) -> None:
        """Warn of the unmatched pairs, or refuse the pieces in `path` if hardly any matched."""
        unmatched, total = self._unmatched_count, self._pair_count
        if total >= _FEWEST_PAIRS_TO_JUDGE and unmatched > _MOST_UNMATCHED_SHARE * total:
            cause = f"the pieces of {unmatched:,} of {total:,} pairs do not spell the text"
            hint = "are the sides swapped, or are these ids and not pieces?"
            raise InputError(f"{cause}; {hint}", path)
        self._warnings.report()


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

    @property
    def _pieces_path(self) -> str | None:
        return next(iter(self.pieces.input_paths), None)

    def batches(self, convert: Convert[Result], rows: range = ALL_ROWS) -> Iterator[Result]:
        """Yield what `convert` makes of each batch of pieces with their links."""

        def move(pair: tuple[AlignedBatch, Corpus]) -> tuple[Result, Origin, Bool]:
            batch, pieces = pair[0], compacted(pair[1])
            links, matched = to_pieces(batch.links, batch.corpus, pieces)
            numbered = numbered_from(pieces, first_row=batch.corpus.origin.line - 1)
            return convert(batch._replace(corpus=numbered, links=links)), pieces.origin, matched

        # Threads would read ahead, and so hold back the answer to a line from a pipe.
        threads = 1 if self.is_stream else self.threads
        unmatched = UnmatchedPieces(self.strict)
        for result, origin, matched in in_order(move, self._with_pieces(), threads):
            unmatched.add(origin, matched)
            yield result
        unmatched.report(self._pieces_path)

    def _with_pieces(self) -> Iterator[tuple[AlignedBatch, Corpus]]:
        """Yield each batch with the same rows of the pieces, and refuse unequal numbers of rows."""
        path = self._pieces_path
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
