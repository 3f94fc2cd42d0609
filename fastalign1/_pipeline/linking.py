"""A corpus with its links, batch by batch: a model's, given ones, or either moved to subwords.

Whoever wants the batches passes a `convert` function, such as one that turns a batch into text.
It runs on the thread or the worker that decoded the batch, so that this work is shared out too.
"""

import math
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from fastalign1._base.arrays import F64, Bool
from fastalign1._base.direction import BOTH_DIRECTIONS, Direction
from fastalign1._base.errors import InputError
from fastalign1._base.in_step import Input, in_step, one_behind
from fastalign1._base.input_stream import can_be_read_again
from fastalign1._base.log import Progress, log
from fastalign1._base.options import (
    Columns,
    LinkOptions,
    Options,
    ReadOptions,
    Symmetrization,
    TextOptions,
)
from fastalign1._base.threads import Span, in_order, thread_count, threads_within
from fastalign1._corpus.corpus import Corpus, Origin, blocks_of, compacted, is_blank, numbered_from
from fastalign1._corpus.input_warnings import InputWarnings
from fastalign1._corpus.language_check import BACKWARDS, LanguageCheck, sample_of
from fastalign1._corpus.source import CorpusSource, ReadRequest
from fastalign1._formats.corpora.opening import AnyCorpus, open_source
from fastalign1._formats.links.reading import with_given_links
from fastalign1._links.identical_words import IdenticalWords
from fastalign1._links.links import (
    AlignedBatch,
    cut_batch,
    joined_batches,
    swapped_links,
    unchanged,
)
from fastalign1._links.retokenize import by_tokens, by_whitespace, to_pieces
from fastalign1._links.scoring import PairScorer
from fastalign1._models.interface import Decoded, DecodeRequest, Model
from fastalign1._models.registry import require_direction
from fastalign1._pipeline.outputs import paths_of
from fastalign1._pipeline.shards import bytes_for_threads, open_shards

Result = TypeVar("Result")
Convert = Callable[[AlignedBatch], Result]
BLOCK_BYTES = 64e6
"""How much of a corpus is read, and prepared for decoding, at a time."""
PART_BYTES = 4e6
"""How much of it is read at a time beside given links or subword pieces."""
BATCH_TOKENS = 200_000
"""Batches of given links or pieces are about this large, since each looks at its vocabulary."""
ALL_ROWS = range(sys.maxsize)
_OPPOSITES: dict[Symmetrization | None, Symmetrization] = {
    "forward": "reverse",
    "reverse": "forward",
}
_LEAST_THREAD_BYTES = 4e6
"""What a thread is taken to need while a model prepares a block."""


class LinkedCorpus(Protocol):
    """A corpus and its links, wherever they come from."""

    @property
    def folds_case(self) -> bool:
        """Whether words that differ only in case were treated as one when the links were made."""

    @property
    def is_stream(self) -> bool:
        """Whether the pairs come through a pipe, whose writer may be waiting for an answer."""

    def batches(self, convert: Convert[Result], rows: range = ALL_ROWS) -> Iterator[Result]:
        """Yield what `convert` makes of consecutive batches that cover at least these `rows`.

        A batch's `corpus.origin.line` counts pairs from 1, as the lines of the output do.
        """


@dataclass(frozen=True)
class GivenLinks:
    """A corpus whose links are in a file or in memory, and must fit it."""

    source: CorpusSource
    request: ReadRequest
    options: Options
    folds_case = False
    is_stream = False

    def batches(self, convert: Convert[Result], rows: range = ALL_ROWS) -> Iterator[Result]:
        """Yield what `convert` makes of each batch of the whole corpus."""

        def converted(batch: AlignedBatch) -> Result:
            if self.options.parts_linked_words and self.options.tokenize is None:
                batch = by_tokens(batch)
            return convert(by_whitespace(batch) if self.options.whitespace_positions else batch)

        return in_order(converted, self._batches(), thread_count(self.options.threads))

    def _batches(self) -> Iterator[AlignedBatch]:
        parts = self.source.parts(self.request._replace(part_bytes=PART_BYTES))
        for batch in with_given_links(parts, self.options.links):
            if batch.corpus.origin.line == 1:
                _warn_if_already_by_whitespace(batch.corpus, self.options)
            yield from cut_batch(batch.corpus, batch.links, BATCH_TOKENS)


def _warn_if_already_by_whitespace(pairs: Corpus, options: LinkOptions) -> None:
    if options.whitespace_positions and not pairs.text_options.splits_words:
        log.warning(
            "--whitespace-positions has no effect without --tokenize: positions count so already"
        )


class _Plan(NamedTuple):
    """A model and all that decides its links. A cluster's workers get a copy."""

    model: Model
    options: LinkOptions
    symmetrization: str
    request: DecodeRequest
    bytes_for_threads: float = math.inf
    """The memory that all threads together may take for their own work."""
    is_backwards: bool = False
    """Whether the model gets each pair with its sides swapped. All directions here are its own."""


def language_check(model: Model, source: CorpusSource, options: Options) -> LanguageCheck:
    """Return what tells whether a model fits this corpus."""
    # An encoder knows the words that the HMM does not. The drop-in commands stay literal.
    is_refused = options.needs_good_links and options.load is not None
    return LanguageCheck(
        model.lexicon,
        source.is_stream,
        "pass" if model.encoder_name else "refuse" if is_refused else "warn",
        may_swap=not model.lexicon.options.like_fast_align,
    )


class ModelLinks:
    """A corpus whose links a model works out as the corpus is read.

    Options that the model cannot meet are refused at once, before anything is read. `stage` is
    what reports of progress call the work.
    """

    def __init__(
        self, model: Model, source: CorpusSource, request: ReadRequest, options: Options, stage: str
    ) -> None:
        self._plan = _plan(model, options.only(LinkOptions))
        self._source, self._request, self._run, self._stage = source, request, options, stage
        self._languages = language_check(model, source, options)
        self.folds_case = bool(model.lexicon.options.lowercase)
        self.is_stream = source.is_stream

    def batches(self, convert: Convert[Result], rows: range = ALL_ROWS) -> Iterator[Result]:
        """Yield what `convert` makes of each batch of these `rows`, and read no further."""
        with Progress(self._run.progress) as progress:
            if self._run.cluster is None:
                yield from self._batches_here(convert, rows, progress)
            else:
                yield from self._batches_on_cluster(convert, rows, progress)

    def _check_words(self, part: Corpus, is_first: bool) -> None:
        if is_first:
            _warn_if_already_by_whitespace(part, self._plan.options)
        self._languages.add(part)
        if self._languages.is_backwards and not self._plan.is_backwards:
            self._plan = _backwards(self._plan)

    def _batches_here(
        self, convert: Convert[Result], rows: range, progress: Progress
    ) -> Iterator[Result]:
        threads, source = thread_count(self._run.threads), self._source
        # An encoder is so slow that it is worth reading the corpus twice to estimate the time.
        total = source.count_pairs() if self._plan.model.encoder_name else source.pair_count
        if total is not None:
            total = len(range(total)[rows.start : rows.stop])
        self._plan = self._plan._replace(bytes_for_threads=bytes_for_threads(self._run))
        first_row = done = 0
        for part in source.parts(self._request._replace(part_bytes=BLOCK_BYTES, eager=True)):
            if first_row >= rows.stop:
                break
            self._check_words(part, is_first=not first_row)
            for block in _blocks_within(part, first_row, rows):
                progress.report(self._stage, done, total)
                for pair_count, result in _align_block(self._plan, block, convert, threads):
                    yield result
                    done += pair_count
                    if done != total:
                        progress.report(self._stage, done, total)
                del block
            first_row += len(part)
            del part  # Otherwise two parts would be in memory while the next is read.
        progress.report(self._stage, done if total is None else total, total)

    def _batches_on_cluster(
        self, convert: Convert[Result], rows: range, progress: Progress
    ) -> Iterator[Result]:
        with open_shards(self._source, self._request, self._run) as shards:
            runner = shards.runner
            # A sample of the first shard is enough to tell whether the model knows the words.
            for sample in runner.stream(sample_of, [(handle,) for handle in shards.handles[:1]]):
                self._check_words(sample, is_first=True)
            plan = runner.share(self._plan._replace(bytes_for_threads=runner.bytes_for_threads))
            first_rows = list(accumulate(shards.lengths, initial=0))
            tasks = [
                (plan, handle, first_row, rows, convert, runner.threads)
                for handle, first_row in zip(shards.handles, first_rows, strict=False)
            ]
            progress.report(self._stage, 0, shards.pair_count)
            for done, results in zip(
                first_rows[1:], runner.stream(_align_shard, tasks), strict=True
            ):
                yield from results
                progress.report(self._stage, done, shards.pair_count)


def _plan(model: Model, options: LinkOptions) -> _Plan:
    """Work out which directions the options need, and refuse one that the model lacks."""
    usual = model.default_symmetrization if options.link_threshold is None else "posterior"
    symmetrization = options.symmetrize or usual
    threshold = None
    directions: tuple[Direction, ...] = BOTH_DIRECTIONS
    if symmetrization == "posterior":
        directions = model.directions
        chosen = options.link_threshold
        threshold = model.link_threshold if chosen is None else chosen
    elif symmetrization in ("forward", "reverse"):
        directions = (Direction[symmetrization.upper()],)
    for direction in directions:
        require_direction(model, direction)
    probabilities = options.probabilities or options.pair_scores
    request = DecodeRequest(directions, probabilities, threshold, options.pair_scores)
    return _Plan(model, options, symmetrization, request)


def _backwards(plan: _Plan) -> _Plan:
    """Return the plan for swapped sides, where the user's forward is the model's reverse."""
    if len(plan.model.directions) == 1:
        raise InputError(f"{BACKWARDS}, and in one direction only: swap the sides")
    options = plan.options
    swapped = replace(
        options,
        symmetrize=_OPPOSITES.get(options.symmetrize, options.symmetrize),
        likelihood_of=None if options.likelihood_of is None else options.likelihood_of.opposite,
    )
    return _plan(plan.model, swapped)._replace(
        bytes_for_threads=plan.bytes_for_threads, is_backwards=True
    )


def _blocks_within(part: Corpus, first_row: int, rows: range) -> Iterator[Corpus]:
    """Cut into blocks those pairs of a part that lie within `rows` of the whole corpus."""
    start, stop = max(rows.start - first_row, 0), max(rows.stop - first_row, 0)
    return blocks_of(numbered_from(part, first_row)[start:stop], BLOCK_BYTES)


def _align_shard(
    plan: _Plan, shard: Corpus, first_row: int, rows: range, convert: Convert[Result], threads: int
) -> list[Result]:
    """Align one shard on a cluster's worker."""
    blocks = _blocks_within(shard, first_row, rows)
    return [result for block in blocks for _, result in _align_block(plan, block, convert, threads)]


def _likelihood_reader(
    plan: _Plan, block: Corpus, threads: int
) -> Callable[[Span, Decoded], F64 | None]:
    """Return a function that gives the log-probabilities which the output shows for a span.

    A decoder gives those of its first direction. The other direction takes a decoder of its own,
    and has none to give if the model was not trained in it.
    """
    wanted = plan.options.likelihood_of
    if wanted is None or wanted == plan.request.directions[0]:
        return lambda span, decoded: decoded.likelihoods
    if wanted not in plan.model.directions:
        return lambda span, decoded: None
    request = DecodeRequest((wanted,), probabilities=True, threshold=None, pair_scores=True)
    decoder = plan.model.without_encoder().decoder(block, request, threads)
    return lambda span, decoded: decoder.decode(span).likelihoods


def _align_block(
    plan: _Plan, block: Corpus, convert: Convert[Result], threads: int
) -> Iterator[tuple[int, Result]]:
    """Decode a block batch by batch on the threads. Yield each batch's size and result in order."""
    options, lexicon, as_given = plan.options, plan.model.lexicon, block
    if plan.is_backwards:
        block = replace(block, source=block.target, target=block.source)
    identical_words = IdenticalWords(block, lexicon.options) if options.link_identical else None
    scorer = PairScorer(lexicon, block) if options.pair_scores else None
    threads = threads_within(plan.bytes_for_threads, _LEAST_THREAD_BYTES, threads)
    decoder = plan.model.decoder(block, plan.request, threads)
    likelihoods_of = _likelihood_reader(plan, block, threads)

    counts_words = options.counts_words(block.text_options)

    def align_span(span: Span) -> Result:
        pairs = block[span[0] : span[1]]
        decoded = decoder.decode(span)
        links = decoded.candidates.chosen(plan.symmetrization, plan.request.threshold or 0.0)
        if not plan.request.probabilities:
            links = replace(links, link_probabilities=None)
        if identical_words:
            links = identical_words.forced(pairs, links)
        score_parts = None
        if scorer and decoded.agreement is not None and decoded.support is not None:
            score_parts = np.column_stack(scorer.parts(pairs, decoded.agreement, decoded.support))
        if plan.is_backwards:
            pairs, links = as_given[span[0] : span[1]], swapped_links(links)
        batch = AlignedBatch(pairs, links, likelihoods_of(span, decoded), score_parts)
        return convert(by_whitespace(batch) if counts_words else batch)

    threads = threads_within(plan.bytes_for_threads, decoder.thread_bytes, threads)
    results = in_order(align_span, decoder.spans, 1 if decoder.has_own_threads else threads)
    return zip((stop - start for start, stop in decoder.spans), results, strict=True)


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
    reading = ReadOptions(encoding=options.encoding, columns=columns, **_PIECE_SPLITTING.choices)
    source = open_source(pieces, reading, threads=thread_count(options.threads))
    # What is odd in text, such as a tag at the start of a line, is usual among pieces.
    return source.parts(ReadRequest(part_bytes=PART_BYTES, eager=eager, strict=True, quiet=True))


def is_blank_batch(batch: AlignedBatch) -> bool:
    """Tell whether no pair of a batch has a token."""
    return is_blank(batch.corpus)


def as_follower(parts: Iterable[Corpus], path: str | None) -> Input[Corpus]:
    """Return these parts, such as a corpus's subword pieces, for `in_step` to read beside it."""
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
            as_follower(piece_parts(options.pieces, options, eager=True), path),
        )
        # Reading ahead would hold back the answer to a line from a pipe.
        threads = thread_count(options.threads)
        moved = map(move, both) if is_stream else in_order(move, one_behind(both), threads)
        unmatched = UnmatchedPieces(options.strict)
        for result, origin, matched in moved:
            unmatched.add(origin, matched)
            yield result
        unmatched.report(path)
