"""Links over the pieces of a second splitting of the corpus, read in step with it."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, replace

import numpy as np

from fastalign1._base.arrays import Bool
from fastalign1._base.errors import InputError
from fastalign1._base.in_step import Input, in_step, one_behind
from fastalign1._base.input_stream import can_be_read_again
from fastalign1._base.options import Columns, Options, ReadOptions, TextOptions
from fastalign1._base.threads import in_order, thread_count
from fastalign1._corpus.corpus import Corpus, Origin, compacted, is_blank, numbered_from
from fastalign1._corpus.input_warnings import InputWarnings
from fastalign1._corpus.source import ReadRequest
from fastalign1._formats.corpora.columnar import PART_BYTES
from fastalign1._formats.corpora.opening import AnyCorpus, open_source
from fastalign1._links.links import AlignedBatch, joined_batches, unchanged
from fastalign1._links.retokenize import to_pieces
from fastalign1._pipeline.aligning import ALL_ROWS, BATCH_TOKENS, Convert, LinkedCorpus, Result
from fastalign1._pipeline.outputs import paths_of

_PIECE_SPLITTING = TextOptions(split="ascii")
"""A piece may hold a no-break space, and none is split again."""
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


def piece_parts(
    pieces: AnyCorpus, options: Options, columns: Columns | None = None, eager: bool = False
) -> Iterator[Corpus]:
    """Read sentence pairs that a subword tokeniser has split."""
    reading = ReadOptions(encoding=options.encoding, columns=columns, **asdict(_PIECE_SPLITTING))
    source = open_source(pieces, reading, threads=thread_count(options.threads))
    # What is odd in text, such as a tag at the start of a line, is usual among pieces.
    return source.parts(ReadRequest(part_bytes=PART_BYTES, eager=eager, strict=True, quiet=True))


def is_blank_batch(batch: AlignedBatch) -> bool:
    """Tell whether no pair of a batch has a token."""
    return is_blank(batch.corpus)


def companion(parts: Iterable[Corpus], path: str | None) -> Input[Corpus]:
    """Return the other splitting of a corpus's lines, as `in_step` takes it."""
    return Input(
        parts, is_blank, path, blank_lines=lambda count: Corpus.from_pairs([("", "")] * count)
    )


@dataclass(frozen=True)
class PieceLinks:
    """A linked corpus, seen through the same lines as a subword tokeniser split them."""

    text: LinkedCorpus
    options: Options
    folds_case = False
    """Pieces keep their case in the tables made of them, as a translation system needs them."""

    @property
    def is_stream(self) -> bool:
        """Whether the text or the pieces come through a pipe."""
        return self.text.is_stream or not all(map(can_be_read_again, paths_of(self.options.pieces)))

    def batches(self, convert: Convert[Result], rows: range = ALL_ROWS) -> Iterator[Result]:
        """Yield what `convert` makes of each batch of pieces with their links."""

        def move(pair: tuple[AlignedBatch, Corpus]) -> tuple[Result, Origin, Bool]:
            batch, pieces = pair[0], compacted(pair[1])
            links, matched = to_pieces(batch.links, batch.corpus, pieces)
            numbered = numbered_from(pieces, first_row=batch.corpus.origin.line - 1)
            return convert(replace(batch, corpus=numbered, links=links)), pieces.origin, matched

        options, is_stream = self.options, self.is_stream
        path = next(iter(paths_of(options.pieces)), None)
        text = joined_batches(self.text.batches(unchanged), 0 if is_stream else BATCH_TOKENS)
        both = in_step(
            Input(text, is_blank_batch, is_slow=True),
            companion(piece_parts(options.pieces, options, eager=True), path),
        )
        # Reading ahead would hold back the answer to a line from a pipe.
        threads = thread_count(options.threads)
        moved = map(move, both) if is_stream else in_order(move, one_behind(both), threads)
        unmatched = UnmatchedPieces(options.strict)
        for result, origin, matched in moved:
            unmatched.add(origin, matched)
            yield result
        unmatched.report(path)
