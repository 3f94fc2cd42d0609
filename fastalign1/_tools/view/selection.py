"""Choosing which pairs of a large corpus to show, in one pass and little memory."""

from dataclasses import dataclass
from operator import itemgetter

import numpy as np

from fastalign1._base.arrays import F64, Bool
from fastalign1._base.log import log
from fastalign1._corpus.corpus import Corpus, compacted
from fastalign1._links.evaluate import Gold
from fastalign1._links.links import AlignedBatch, unchanged
from fastalign1._pipeline.aligning import ALL_ROWS, LinkedCorpus
from fastalign1._tools.view.records import PairRecord, pair_records
from fastalign1._tools.view.view import DEFAULT_PAIRS


@dataclass(frozen=True, kw_only=True)
class PairChoice:
    """Which pairs to show. `rows` and `word` narrow them down, and the rest picks among those."""

    rows: range | None
    word: str | None
    worst: int | None
    random: int | None
    seed: int
    limit: int
    """The most pairs to show, however many `rows` there are."""
    to_edit: bool = False
    """Whether the worst pairs are wanted for correcting, so that each must have both sides."""

    @property
    def count(self) -> int:
        """The number of pairs to show, if there are enough."""
        in_order = min(len(self.rows), self.limit) if self.rows else DEFAULT_PAIRS
        return self.worst or self.random or in_order

    @property
    def rows_to_align(self) -> range:
        """The rows that must be looked at."""
        if self.worst or self.random or self.word:
            return self.rows or ALL_ROWS
        # One row more than is shown tells whether to say that some were left out.
        return self.rows[: self.count] if self.rows else range(self.count + 1)


def _holds_word(corpus: Corpus, word: str) -> Bool:
    holds_word = np.zeros(len(corpus), np.bool_)
    for side in compacted(corpus).sides:
        is_the_word = [known.lower() == word.lower() for known in side.vocabulary.words]
        holds_word[side.sentences_with(np.array(is_the_word, np.bool_))] = True
    return holds_word


def _ranks(batch: AlignedBatch, choice: PairChoice, generator: np.random.Generator) -> F64:
    """Return a number for each pair. The lowest are shown, and infinity never is."""
    rows = np.arange(len(batch.corpus)) + batch.corpus.origin.line - 1.0
    wanted = (rows >= choice.rows_to_align.start) & (rows < choice.rows_to_align.stop)
    if choice.word:
        wanted &= _holds_word(batch.corpus, choice.word)
    if choice.worst:
        assert batch.scores is not None
        if choice.to_edit:
            wanted &= (batch.corpus.source.lengths > 0) & (batch.corpus.target.lengths > 0)
        return np.where(wanted, batch.scores, np.inf)
    return np.where(wanted, generator.random(len(rows)) if choice.random else rows, np.inf)


def chosen_records(linked: LinkedCorpus, choice: PairChoice, gold: Gold | None) -> list[PairRecord]:
    """Return the chosen pairs: by score if the worst are wanted, and otherwise by line."""
    generator = np.random.default_rng(choice.seed)
    leaders: list[tuple[float, PairRecord]] = []
    candidate_count = 0
    for batch in linked.batches(unchanged, choice.rows_to_align):
        ranks = _ranks(batch, choice, generator)
        candidate_count += int(np.isfinite(ranks).sum())
        rank_to_beat = leaders[-1][0] if len(leaders) == choice.count else np.inf
        best_rows = np.argsort(ranks, kind="stable")[: choice.count]
        best_rows = best_rows[ranks[best_rows] < rank_to_beat]
        records = pair_records(batch, best_rows, batch.corpus.origin.line - 1, gold)
        leaders += zip(ranks[best_rows].tolist(), records, strict=True)
        leaders = sorted(leaders, key=itemgetter(0))[: choice.count]
    if candidate_count > choice.count and not (choice.worst or choice.random):
        log.info("showing the first %d pairs; see --lines, --random and --worst", choice.count)
    records = [record for _, record in leaders]
    return records if choice.worst else sorted(records, key=itemgetter("line"))
