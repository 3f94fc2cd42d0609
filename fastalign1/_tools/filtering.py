"""Turning a batch's scores into output: the numbers, or the pairs that reach a score."""

from fastalign1._base.arrays import F64
from fastalign1._corpus.line_buffer import Lines
from fastalign1._formats.numbers import float_lines
from fastalign1._links.links import AlignedBatch


def _printed_scores(batch: AlignedBatch) -> F64:
    """Return the scores as they are printed, so that a filter agrees with what the user saw."""
    assert batch.scores is not None
    return batch.scores.round(6)


def score_lines(batch: AlignedBatch) -> list[bytes]:
    """Return the text of the one output: a number for each pair."""
    return [float_lines(_printed_scores(batch))]


def kept_lines(min_score: float, two_files: bool, batch: AlignedBatch) -> list[bytes]:
    """Return the text of each output: the pairs that reach the score, parted by file or by tab."""
    from fastalign1._formats.arrow_strings import glued, of_lines, text_of

    kept = (_printed_scores(batch) >= min_score).nonzero()[0]
    source, target = (side.lines().take(kept).data for side in batch.corpus.sides)
    if two_files:
        return [source, target]
    source_cells, target_cells = (
        of_lines(Lines.of_bytes(text.replace(b"\t", b" "))) for text in (source, target)
    )
    return [text_of(glued(source_cells, "\t", target_cells))]
