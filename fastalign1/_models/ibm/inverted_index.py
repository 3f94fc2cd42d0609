"""A corpus as inverted indexes, which the word-by-word kernels walk, and running tasks on them.

The emitted words are dealt out to *slices*: with s slices, word w is row w // s of slice w % s.
A slice's postings and its rows of the table stay on one worker. The given sentences are cut into
*blocks*, which all slices read. In one process there is one slice, and each shard is a block.
"""

from collections.abc import Sequence
from enum import Enum, auto
from itertools import chain
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import I32, I64, U16, U64, offsets_of, run_indices
from fastalign1._base.direction import Direction
from fastalign1._base.errors import TooLargeError
from fastalign1._base.runner import Handle, Runner, Task
from fastalign1._base.threads import Span, for_each, in_order, spans
from fastalign1._corpus.corpus import Corpus
from fastalign1._corpus.lexicon import Lexicon
from fastalign1._corpus.side import Side
from fastalign1._kernels.ibm.em import RowScratch
from fastalign1._kernels.ibm.packing import (
    FIRST_WORD,
    GROUP_WORDS,
    GROUPS,
    NARROW_SLOTS,
    SPARE_UNITS,
    UNIT,
    ChosenSentences,
    PackingScratch,
    copy_runs,
    pack_sentences,
)
from fastalign1._kernels.ibm.postings import (
    MOST_REPEATS,
    MOST_UNITS,
    Postings,
    Repeats,
    count_postings,
    fill_postings,
)

_MOST_SPANS = 128
_LEAST_CELLS = 2e6
_PIECE_SENTENCES = 50_000
_MOST_PIECES = 32
_TOKENS_PER_COUNTER = 8
"""Each piece counts every word, so a large vocabulary allows fewer pieces."""


class Uses(Enum):
    """What the index keeps of the uses of an emitted word in one sentence."""

    POSITIONS = auto()
    """Each use, with its position."""
    REPEATS = auto()
    """Their number."""
    SETS = auto()
    """Only that there is one. Each given word is then kept only once in a sentence, too."""


class NumberedSide(NamedTuple):
    """A side, the id that a model gives each of its words, and the number of such ids."""

    side: Side
    ids: I32
    size: int


class PackedSentences(NamedTuple):
    """The given sentences, in the form that `_kernels/ibm/packing.py` describes."""

    packed: U16
    lengths: I64
    """The distinct lengths of the sentences of both sides."""
    mean_length: float
    """How many given tokens an emitted token stands opposite."""
    given_size: int

    @property
    def unit_count(self) -> int:
        """The number of units, with the spare ones."""
        return len(self.packed) // UNIT


class InvertedIndex(NamedTuple):
    """For each emitted word, the given sentences that it stands opposite."""

    sentences: PackedSentences
    postings: Postings

    def spans(self, table_rows: I64) -> list[Span]:
        """Cut the emitted words into ranges of about equal work, whatever the number of threads."""
        # Work is counted in cells. A posting, an entry of the table and a word each cost some more.
        work = int(self.sentences.mean_length + 12) * self.postings.starts + 7 * table_rows
        work += 500 * offsets_of(np.diff(self.postings.starts) > 0)
        least = max(40 * self.sentences.given_size, _LEAST_CELLS)
        return spans(work, max(work[-1] / _MOST_SPANS, least))

    def without_repeats(self) -> Postings:
        """Return the postings with one use for each sentence, unless they have positions."""
        starts, places, positions = self.postings
        if len(positions):
            return self.postings
        headers = places // MOST_REPEATS
        is_first = np.ones(len(places) + 1, np.bool_)
        is_first[1:-1] = headers[1:] != headers[:-1]
        is_first[starts] = True
        dropped = np.flatnonzero(~is_first)
        kept = headers[is_first[:-1]] * np.uint32(MOST_REPEATS)
        return Postings(starts - np.searchsorted(dropped, starts), kept, positions)


def row_scratch(sentences: PackedSentences) -> RowScratch:
    """Return room for one thread to work on any row."""
    size = sentences.given_size + 1  # With the null word.
    slots = np.zeros(FIRST_WORD + 2 * max(size, GROUPS * GROUP_WORDS))
    joints = np.zeros(sentences.lengths.max(initial=0) + UNIT)
    return RowScratch(slots, np.empty(size, np.int32), joints)


class _Piece(NamedTuple):
    """Some consecutive pairs, packed and counted but not yet in their place."""

    rows: I64
    units: U64
    bounds: I64
    order: I64
    """Sentences of one length go together, so that the processor can predict where loops end."""
    distinct_lengths: I64
    cell_count: int
    token_count: int


def _repeats(uses: Uses, emitted_size: int) -> Repeats:
    seen = np.zeros(0 if uses is Uses.POSITIONS else emitted_size, np.int64)
    return Repeats(seen, uses is Uses.REPEATS)


def _sentences_of(numbered: NumberedSide, rows: I64) -> ChosenSentences:
    return ChosenSentences(numbered.side.tokens, numbered.side.offsets, numbered.ids, rows)


def _packed_piece(given: NumberedSide, emitted: Side, rows: I64, uses: Uses) -> _Piece:
    """Pack the given sentences of these rows, and choose the order in which they will lie."""
    lengths, emitted_lengths = (
        side.offsets[rows + 1] - side.offsets[rows] for side in (given.side, emitted)
    )
    token_count, has_wide = int(lengths.sum()), FIRST_WORD + 2 * given.size > NARROW_SLOTS
    room = 3 * len(rows) + token_count // UNIT + token_count * has_wide + SPARE_UNITS
    units, bounds = np.empty(room, np.uint64), np.empty(len(rows) + 1, np.int64)
    scratch = PackingScratch(
        stamps=np.full(given.size if uses is Uses.SETS else 0, -1, np.int32),
        wide_units=np.empty(lengths.max(initial=0), np.uint64),
    )
    sentences, by_position = _sentences_of(given, rows), uses is Uses.POSITIONS
    pack_sentences(sentences, emitted.offsets, by_position, scratch, units.view(np.uint16), bounds)
    units.resize(bounds[-1], refcheck=False)
    keys = (emitted_lengths, lengths) if by_position else (np.diff(bounds),)
    order = np.lexsort([key.astype(np.uint16) for key in keys])
    distinct = np.flatnonzero(np.bincount(np.concatenate([lengths, emitted_lengths])))
    cell_count = int(lengths @ emitted_lengths)
    return _Piece(rows, units, bounds, order, distinct, cell_count, int(emitted_lengths.sum()))


def _check_unit_count(unit_count: int) -> None:
    if unit_count > MOST_UNITS:
        raise TooLargeError("the sentences of one shard", 2.0 * UNIT * unit_count)


def build_inverted_index(
    given: NumberedSide, emitted: NumberedSide, chosen: I64, uses: Uses, threads: int
) -> InvertedIndex:
    """Index the `chosen` pairs. Each piece of them is packed and counted, and then put in place."""
    most_pieces = min(
        _MOST_PIECES, len(emitted.side.tokens) // (_TOKENS_PER_COUNTER * emitted.size)
    )
    piece_count = max(1, min(most_pieces, -(-len(chosen) // _PIECE_SENTENCES)))
    piece_rows = np.array_split(chosen, piece_count)
    cursors = np.zeros((piece_count, emitted.size), np.int64)

    def prepare(piece_index: int) -> _Piece:
        rows = piece_rows[piece_index]
        count_postings(
            _sentences_of(emitted, rows), _repeats(uses, emitted.size), cursors[piece_index]
        )
        return _packed_piece(given, emitted.side, rows, uses)

    pieces = dict(enumerate(in_order(prepare, list(range(piece_count)), threads)))
    first_units = offsets_of(np.array([len(piece.units) for piece in pieces.values()]))
    _check_unit_count(first_units[-1])
    units = np.zeros(first_units[-1] + SPARE_UNITS, np.uint64)
    sentences = PackedSentences(
        units.view(np.uint16),
        np.unique(np.concatenate([piece.distinct_lengths for piece in pieces.values()])),
        sum(piece.cell_count for piece in pieces.values())
        / max(1, sum(piece.token_count for piece in pieces.values())),
        given.size,
    )
    # Each piece's count of a word becomes the place where its postings of that word start.
    starts = offsets_of(cursors.sum(0))
    ends = starts[:-1]
    for counts in cursors:
        ends, counts[:] = ends + counts, ends
    positions = np.empty(starts[-1] if uses is Uses.POSITIONS else 0, np.uint16)
    postings = Postings(starts, np.empty(starts[-1], np.uint32), positions)

    def place(piece_index: int) -> None:
        piece = pieces.pop(piece_index)
        copy_runs(piece.units, piece.bounds, piece.order, units[first_units[piece_index] :])
        headers = offsets_of(np.diff(piece.bounds)[piece.order]) + first_units[piece_index]
        headers += uses is Uses.POSITIONS  # The unit of the first emitted token comes before it.
        in_order_of_length = _sentences_of(emitted, piece.rows[piece.order])
        repeats = _repeats(uses, emitted.size)
        fill_postings(in_order_of_length, headers, repeats, cursors[piece_index], postings)

    for_each(place, list(pieces), threads)
    return InvertedIndex(sentences, postings)


def postings_of_words(postings: Postings, words: Span) -> Postings:
    """Return a copy of the postings of a range of emitted words."""
    starts = postings.starts[words[0] : words[1] + 1]
    wanted = slice(starts[0], starts[-1])
    return Postings(
        starts - starts[0], postings.places[wanted].copy(), postings.positions[wanted].copy()
    )


def joined_sentences(parts: Sequence[PackedSentences]) -> PackedSentences:
    """Return the sentences of several indexes, end to end."""
    unit_counts = [part.unit_count for part in parts]
    _check_unit_count(sum(unit_counts))
    return PackedSentences(
        np.concatenate([part.packed for part in parts]),
        np.unique(np.concatenate([part.lengths for part in parts])),
        float(np.average([part.mean_length for part in parts], weights=unit_counts)),
        parts[0].given_size,
    )


def joined_postings(parts: Sequence[Postings], unit_counts: I64) -> Postings:
    """Return the postings into `joined_sentences`, whose parts have these `unit_counts`."""
    starts = np.sum([part.starts for part in parts], 0)
    has_positions = any(len(part.positions) for part in parts)
    places = np.empty(starts[-1], np.uint32)
    positions = np.empty(len(places) if has_positions else 0, np.uint16)
    cursors = starts[:-1].copy()
    for part, first_unit in zip(parts, offsets_of(unit_counts).tolist(), strict=False):
        targets = run_indices(cursors, np.diff(part.starts))
        places[targets] = part.places + np.uint32(MOST_REPEATS * first_unit)
        positions[targets[: len(part.positions)]] = part.positions
        cursors += np.diff(part.starts)
    return Postings(starts, places, positions)


class IndexSettings(NamedTuple):
    """How every shard is indexed."""

    direction: Direction
    uses: Uses
    slice_count: int
    threads: int


def index_shard(shard: Corpus, lexicon: Lexicon, settings: IndexSettings) -> InvertedIndex:
    """Index a shard. Its emitted words are numbered slice by slice, with as many for each slice."""
    options, (direction, uses, slice_count, threads) = lexicon.options, settings

    def numbered(side_index: int) -> NumberedSide:
        side = shard.sides[side_index]
        ids = lexicon.ids(side.vocabulary.lines, side_index)
        side = side.without(ids < 0) if options.drop_rare else side
        return NumberedSide(side, ids, len(lexicon.vocabularies[side_index]))

    given, emitted = numbered(direction.given_side), numbered(direction.emitted_side)
    if slice_count > 1:
        row_count = -(-emitted.size // slice_count)
        rows, slices = np.divmod(emitted.ids, slice_count)
        emitted = NumberedSide(emitted.side, slices * row_count + rows, slice_count * row_count)
    chosen = np.flatnonzero(lexicon.usable(shard, options.keep_empty))
    if uses is Uses.POSITIONS:
        chosen = chosen[given.side.lengths[chosen] > 0]
    return build_inverted_index(given, emitted, chosen, uses, threads)


def _postings_of_slice(index: InvertedIndex, slice_index: int, slice_count: int) -> Postings:
    row_count = (len(index.postings.starts) - 1) // slice_count
    return postings_of_words(
        index.postings, (slice_index * row_count, (slice_index + 1) * row_count)
    )


class IndexedCorpus:
    """Handles to each block's sentences, and to each slice's postings in that block."""

    def __init__(
        self, runner: Runner, shards: list[Handle], lexicon: Lexicon, settings: IndexSettings
    ) -> None:
        """Index the shards. This empties their list, so that they can be freed."""
        self._runner, self._slice_count = runner, settings.slice_count
        self._sentences: list[Handle] = []
        self._postings: list[list[Handle]] = []
        if runner.shares_memory and settings.slice_count == 1:
            indexes = (runner.run(index_shard, shard, lexicon, settings) for shard in shards)
            handles = runner.hold(chain.from_iterable(indexes))
            shards.clear()
            # Each index was taken apart, so sentences and postings alternate.
            self._sentences = handles[::2]
            self._postings = [[postings] for postings in handles[1::2]]
            return
        shared_lexicon, first_shard = runner.share(lexicon), 0
        while shards:
            parts = [
                runner.run(index_shard, shards.pop(0), shared_lexicon, settings, worker=worker)
                for worker in range(first_shard, first_shard + len(shards))[: runner.block_shards]
            ]
            self._add_block(parts, first_shard)
            first_shard += runner.block_shards

    def _add_block(self, parts: list[Handle], first_shard: int) -> None:
        """Join some shards' indexes, and empty their list.

        Each step is waited for, so that few copies exist at once.
        """
        runner = self._runner

        def from_parts(function: Task, *arguments: object) -> list[Handle]:
            return [
                runner.run(function, part, *arguments, worker=worker)
                for worker, part in enumerate(parts, first_shard)
            ]

        sizes = from_parts(attrgetter("sentences.unit_count"))
        unit_counts = np.array([runner.value(size) for size in sizes])
        postings: list[Handle] = []
        for slice_index in range(self._slice_count):
            cuts = from_parts(_postings_of_slice, slice_index, self._slice_count)
            postings.append(runner.run(joined_postings, cuts, unit_counts, worker=slice_index))
            runner.wait(postings[: -runner.worker_count])
        self._postings.append(postings)
        sentences = from_parts(attrgetter("sentences"))
        runner.wait([*postings, *sentences])
        parts.clear()
        self._sentences.append(runner.run(joined_sentences, sentences, worker=self.block_count))
        runner.wait(self._sentences[-1:])

    @property
    def block_count(self) -> int:
        """The number of blocks."""
        return len(self._sentences)

    def fold(
        self, function: Task, *per_slice: list[Handle], shared: Sequence[object] = ()
    ) -> list[Handle]:
        """Call `function` for each slice on one block after another, and return its last results.

        Its arguments are, in this order:

        1. what it returned for this slice and the block before, or None for the first block;
        2. the block's sentences, and the slice's postings in that block;
        3. the slice's item of each list in `per_slice`;
        4. the `shared` arguments.
        """
        runner = self._runner
        results: list[Handle] = [None] * self._slice_count
        for block, (sentences, postings) in enumerate(
            zip(self._sentences, self._postings, strict=True)
        ):
            # If there is one block, the workers keep it. Otherwise they borrow each in its turn.
            lent = sentences if self.block_count == 1 else runner.lend(sentences, worker=block)
            results = [
                runner.run(function, earlier, lent, *slice_items, *shared, worker=slice_index)
                for slice_index, (earlier, *slice_items) in enumerate(
                    zip(results, postings, *per_slice, strict=True)
                )
            ]
            if self.block_count > 1:
                runner.wait(results)
        return results
