"""Choosing which pairs of a large corpus to show, in one pass and little memory."""

from operator import itemgetter

import numpy as np

from fastalign1._base.arrays import F64, Bool
from fastalign1._base.log import log
from fastalign1._base.tool_options import MOST_VIEWED_PAIRS, ViewOptions
from fastalign1._corpus.corpus import Corpus, compacted
from fastalign1._links.evaluate import Gold
from fastalign1._links.links import AlignedBatch, unchanged
from fastalign1._pipeline.aligning import ALL_ROWS, LinkedCorpus
from fastalign1._tools.view.records import PairRecord, pair_records

DEFAULT_PAIRS = 1000


def _shown_count(options: ViewOptions) -> int:
    """Return the number of pairs to show, if there are enough."""
    in_order = min(len(options.lines), MOST_VIEWED_PAIRS) if options.lines else DEFAULT_PAIRS
    return options.worst or options.random or in_order


def _rows_to_align(options: ViewOptions) -> range:
    if options.worst or options.random or options.word:
        return options.lines or ALL_ROWS
    # One row more than is shown tells whether to say that some were left out.
    count = _shown_count(options)
    return options.lines[:count] if options.lines else range(count + 1)


def _holds_word(corpus: Corpus, word: str) -> Bool:
    holds_word = np.zeros(len(corpus), np.bool_)
    for side in compacted(corpus).sides:
        is_the_word = [known.lower() == word.lower() for known in side.vocabulary.words]
        holds_word[side.sentences_with(np.array(is_the_word, np.bool_))] = True
    return holds_word


def _ranks(batch: AlignedBatch, options: ViewOptions, generator: np.random.Generator) -> F64:
    """Return a number for each pair. The lowest are shown, and infinity never is."""
    rows = np.arange(len(batch.corpus)) + batch.corpus.origin.line - 1.0
    wanted = (rows >= _rows_to_align(options).start) & (rows < _rows_to_align(options).stop)
    if options.word:
        wanted &= _holds_word(batch.corpus, options.word)
    if options.worst:
        assert batch.scores is not None
        if options.edit:  # A pair must have both sides to be corrected.
            wanted &= (batch.corpus.source.lengths > 0) & (batch.corpus.target.lengths > 0)
        return np.where(wanted, batch.scores, np.inf)
    return np.where(wanted, generator.random(len(rows)) if options.random else rows, np.inf)


def chosen_records(
    linked: LinkedCorpus, options: ViewOptions, gold: Gold | None
) -> list[PairRecord]:
    """Return the chosen pairs: by score if the worst are wanted, and otherwise by line."""
    generator = np.random.default_rng(options.seed)
    leaders: list[tuple[float, PairRecord]] = []
    count, candidate_count = _shown_count(options), 0
    for batch in linked.batches(unchanged, _rows_to_align(options)):
        ranks = _ranks(batch, options, generator)
        candidate_count += int(np.isfinite(ranks).sum())
        rank_to_beat = leaders[-1][0] if len(leaders) == count else np.inf
        best_rows = np.argsort(ranks, kind="stable")[:count]
        best_rows = best_rows[ranks[best_rows] < rank_to_beat]
        records = pair_records(batch, best_rows, batch.corpus.origin.line - 1, gold)
        leaders += zip(ranks[best_rows].tolist(), records, strict=True)
        leaders = sorted(leaders, key=itemgetter(0))[:count]
    if candidate_count > count and not (options.worst or options.random):
        log.info("showing the first %d pairs; see --lines, --random and --worst", count)
    records = [record for _, record in leaders]
    return records if options.worst else sorted(records, key=itemgetter("line"))
