"""Choosing the pairs to show, and describing each as a plain record."""

from dataclasses import dataclass, field
from operator import itemgetter
from typing import Any

import numpy as np

from fastalign1._base.arrays import F64, I64
from fastalign1._base.tool_options import MOST_VIEWED_PAIRS, ViewOptions
from fastalign1._corpus.corpus import id_field
from fastalign1._links.evaluate import Gold
from fastalign1._links.links import AlignedBatch
from fastalign1._pipeline.linking import ALL_ROWS
from fastalign1._tools.view.search import holds_term

PairRecord = dict[str, Any]
"""One pair: its `line`, `source` and `target`, and perhaps an `id` and a `score`.

Its `links` map each (source, target) to a probability, or to None. `only_possible` lists those of
given links that are not sure. If gold covers the pair, it has that gold's `sure` and `possible`
links too, and is `checked` if that gold came from the editor.
"""
DEFAULT_PAIRS = 1000


def lines_of(batch: AlignedBatch, first_row: int, download: Gold | None) -> I64:
    """Return each pair's line. If the corpus is a `download`, that is the line which it names.

    A copy that a later one replaces gets the line 0.
    """
    rows = first_row + np.arange(len(batch))
    if download is None or download.checked_pairs is None:
        return rows + 1
    return download.checked_pairs.lines_by_file_row[rows]


def pair_record(batch: AlignedBatch, row: int, line: int) -> PairRecord:
    """Describe one pair of a batch."""
    links, (source, target) = batch.links, batch.corpus[row]
    record: PairRecord = {"line": line, "source": source, "target": target}
    record |= id_field(batch.corpus, row)
    record["links"] = dict.fromkeys(links[row])
    if links.link_probabilities is not None:
        probabilities = (round(probability, 3) for probability in links.probabilities(row))
        record["links"] = dict(zip(links[row], probabilities, strict=True))
    if batch.score_parts is not None and (score := batch[row : row + 1].scores) is not None:
        record["score"] = round(float(score[0]), 4)
    return record


@dataclass
class Choice:
    """The pairs that the options choose, of all that have been seen."""

    options: ViewOptions
    candidate_count: int = 0
    _leaders: list[tuple[float, PairRecord]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._generator = np.random.default_rng(self.options.seed)
        in_order = len(self.options.lines or range(DEFAULT_PAIRS))
        self._count = self.options.worst or self.options.random or min(in_order, MOST_VIEWED_PAIRS)

    @property
    def rows_to_align(self) -> range:
        """The rows of the corpus that the choice depends on."""
        options = self.options
        rows = options.lines or ALL_ROWS
        return rows if options.worst or options.random or options.word else rows[: self._count]

    @property
    def records(self) -> list[PairRecord]:
        """The chosen pairs: by score if the worst are wanted, and otherwise by line."""
        records = [record for _, record in self._leaders]
        return records if self.options.worst else sorted(records, key=itemgetter("line"))

    def _ranks(self, batch: AlignedBatch, lines: I64) -> F64:
        """Return a number for each pair. The lowest are shown, and infinity never is."""
        options, rows = self.options, self.options.lines or ALL_ROWS
        wanted = (lines > rows.start) & (lines <= rows.stop)
        if options.word:
            wanted &= holds_term(batch.corpus, options.word)
        if options.worst:
            assert batch.scores is not None
            # A pair with an empty side is no translation at all, and has had its warning.
            wanted &= (batch.corpus.source.lengths > 0) & (batch.corpus.target.lengths > 0)
            return np.where(wanted, batch.scores, np.inf)
        if not options.random:
            return np.where(wanted, lines, np.inf)
        ranks = np.full(len(lines), np.inf)
        ranks[wanted] = self._generator.random(np.count_nonzero(wanted))
        return ranks

    def add(self, batch: AlignedBatch, lines: I64) -> None:
        """Look at the next pairs, which have these `lines`."""
        ranks, count = self._ranks(batch, lines), self._count
        self.candidate_count += int(np.isfinite(ranks).sum())
        rank_to_beat = self._leaders[-1][0] if len(self._leaders) == count else np.inf
        best_rows = np.argsort(ranks, kind="stable")[:count]
        for row in best_rows[ranks[best_rows] < rank_to_beat].tolist():
            self._leaders.append((ranks[row], pair_record(batch, row, int(lines[row]))))
        self._leaders = sorted(self._leaders, key=itemgetter(0))[:count]

    def described(self, total: int | None) -> str:
        """Say how the pairs were chosen, from a corpus that has `total`, if that is known."""
        options, shown = self.options, len(self._leaders)
        limits = (
            [f"in lines {options.lines[0] + 1:,} to {options.lines[-1] + 1:,}"]
            if options.lines
            else []
        )
        limits += [f"that hold “{options.word}”"] if options.word else []
        whole = "the pairs" if total is None else f"{total:,} pairs"
        if limits:
            has_seen_all = (
                options.worst or options.random or options.word or shown < MOST_VIEWED_PAIRS
            )
            count = f"{self.candidate_count:,} " if has_seen_all else ""
            whole = f"the {count}pairs {' '.join(limits)}" + (
                f", of {total:,} in all" if total else ""
            )
        if shown == (self.candidate_count if limits else total):
            return f"All of {whole}" if limits else f"All {whole}"
        if options.random:
            return f"{shown:,} drawn at random (seed {options.seed}) from {whole}"
        return (
            f"The {shown:,} lowest scores of {whole}"
            if options.worst
            else f"The first {shown:,} of {whole}"
        )
