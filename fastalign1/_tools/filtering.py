"""Turning scores into output: the numbers, or the pairs that reach a score."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F64, Bool
from fastalign1._base.log import log
from fastalign1._corpus.line_buffer import Lines
from fastalign1._formats.corpora.row_output import KeptRows
from fastalign1._formats.corpora.row_store import RowStore
from fastalign1._formats.numbers import float_lines
from fastalign1._links.links import AlignedBatch
from fastalign1._links.scoring import ScoreParts
from fastalign1._pipeline.aligning import LinkedCorpus

EXPLAINED_COLUMNS = ("score", *ScoreParts._fields)


class KeptPairs(NamedTuple):
    """Which pairs of a batch reach a score, and the lines of those."""

    is_kept: Bool
    source: Lines
    target: Lines


def printed_scores(batch: AlignedBatch) -> F64:
    """Return the scores as they are printed, so that a filter agrees with what the user saw."""
    assert batch.scores is not None
    return batch.scores.round(6)


def score_lines(batch: AlignedBatch) -> bytes:
    """Return a line with a number for each pair."""
    return float_lines(printed_scores(batch))


def explained(batch: AlignedBatch) -> list[dict[str, float | None]]:
    """Return each pair's EXPLAINED_COLUMNS. The parts of a skipped pair are None."""
    assert batch.score_parts is not None
    numbers = np.column_stack([printed_scores(batch), batch.score_parts.round(6)])
    cells = numbers.astype(object)
    cells[np.isnan(numbers)] = None
    return [dict(zip(EXPLAINED_COLUMNS, row, strict=True)) for row in cells.tolist()]


def kept_pairs(min_score: float, batch: AlignedBatch) -> KeptPairs:
    """Return the pairs of a batch that reach the score."""
    is_kept = printed_scores(batch) >= min_score
    kept = batch.corpus.take(is_kept)
    return KeptPairs(is_kept, kept.source.lines(), kept.target.lines())


def kept_batches(linked: LinkedCorpus, min_score: float) -> Iterator[KeptPairs]:
    """Yield the pairs of each batch that reach the score, and at the end log how many did."""
    kept_count = pair_count = 0
    for kept in linked.batches(partial(kept_pairs, min_score)):
        kept_count, pair_count = kept_count + len(kept.source), pair_count + len(kept.is_kept)
        yield kept
    log.info("kept %s of %s pairs", f"{kept_count:,}", f"{pair_count:,}")


def kept_rows(linked: LinkedCorpus, min_score: float, row_store: RowStore) -> Iterator[KeptRows]:
    """Yield the pairs that reach the score, with the whole rows that the reader has stored."""
    for is_kept, source, target in kept_batches(linked, min_score):
        sources, targets = source.strings(), target.strings()
        rows_done = kept_done = 0
        for layout, rows in row_store.take(len(is_kept)):
            chosen = np.flatnonzero(is_kept[rows_done : rows_done + len(rows)])
            kept = rows.take(chosen) if layout.kind == "arrow" else [rows[row] for row in chosen]
            texts = slice(kept_done, kept_done + len(chosen))
            yield KeptRows(sources[texts], targets[texts], layout, kept)
            rows_done, kept_done = rows_done + len(rows), texts.stop
        if not rows_done:  # The reader stored no rows, so there is only the text.
            yield KeptRows(sources, targets, None, None)
