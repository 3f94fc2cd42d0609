"""Running a model's link classifier on the posteriors of a batch."""

from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F32, I64
from fastalign1._base.direction import SOURCE, TARGET
from fastalign1._kernels.hmm import logistic_classifier
from fastalign1._kernels.hmm.layout import LANES, Decisions, Posteriors, padded_length
from fastalign1._kernels.hmm.link_classifier import (
    CELLS_AT_ONCE,
    Batch,
    BatchSide,
    CellScratch,
    decide_links,
    describe_candidates,
)
from fastalign1._kernels.hmm.link_features import CELL_INPUTS, FRAME, TOKEN_INPUTS, TokenTotals
from fastalign1._kernels.hmm.network import HIDDEN, INPUTS, Examples, Network
from fastalign1._links.links import Links
from fastalign1._links.symmetrize import Candidates
from fastalign1._models.hmm.posteriors import BatchResult, CorpusPass


class Classifier(NamedTuple):
    """All that a model adds to the posteriors to decide its links."""

    network: Network | None
    """None stands for the logistic classifier of models in format version 1."""
    habits: tuple[F32, F32]
    """What `jumps.word_habits` gives for the source and for the target."""


def _room_for_links(corpus_pass: CorpusPass, posteriors: Posteriors) -> Decisions:
    most_links = int(posteriors.cell_offsets[-1]) + 1
    return Decisions(
        offsets=np.empty(len(posteriors.cell_offsets), np.int64),
        positions=corpus_pass.buffer("positions", 2 * most_links, np.int32).reshape(-1, 2),
        marks=corpus_pass.buffer("marks", most_links, np.uint8),
        probabilities=corpus_pass.buffer("probabilities", most_links),
    )


def _network_inputs(
    classifier: Classifier, corpus_pass: CorpusPass, rows: I64, result: BatchResult
) -> tuple[Batch, CellScratch]:
    posteriors, inputs = result.posteriors, corpus_pass.inputs
    lengths = np.diff(posteriors.source_offsets), np.diff(posteriors.target_offsets)

    def batch_side(side: int) -> BatchSide:
        assert result.emissions
        longest = padded_length(int(lengths[side].max(initial=0))) + 2 * FRAME
        return BatchSide(
            known=(inputs.source, inputs.target)[side],
            habits=classifier.habits[side],
            emissions=result.emissions[side],
            totals=TokenTotals(*np.empty((len(TokenTotals._fields), longest), np.float32)),
            inputs=np.zeros(longest * TOKEN_INPUTS, np.float32),
            sums=np.zeros(longest * HIDDEN, np.float32),
        )

    framed_cells = (lengths[SOURCE] + 5) * (padded_length(lengths[TARGET]) + FRAME)
    scratch = CellScratch(
        means=corpus_pass.buffer("work", int(framed_cells.max(initial=0)) + 2 * FRAME),
        inputs=np.zeros(CELLS_AT_ONCE * CELL_INPUTS, np.float32),
        sums=np.zeros(CELLS_AT_ONCE * HIDDEN, np.float32),
    )
    return Batch(rows, posteriors, batch_side(SOURCE), batch_side(TARGET)), scratch


def _decide_by_logistic(
    corpus_pass: CorpusPass, rows: I64, posteriors: Posteriors, threshold: float, out: Decisions
) -> None:
    rarities = (corpus_pass.token_rarities(side, rows) for side in (SOURCE, TARGET))
    source, target = (
        np.asarray(1 / (1 + logistic_classifier.COMMON_SHARE * of_side), np.float32)
        for of_side in rarities
    )
    sizes = logistic_classifier.workspace_size(
        np.diff(posteriors.source_offsets), np.diff(posteriors.target_offsets)
    )
    work = corpus_pass.buffer("work", int(sizes.max(initial=LANES)))
    commonness = logistic_classifier.Commonness(source, target)
    logistic_classifier.decide_by_logistic(posteriors, commonness, threshold, work, out)


def _copied(out: Decisions) -> Candidates:
    size = out.offsets[-1]
    links = Links(out.offsets, out.positions[:size].copy(), out.probabilities[:size].copy())
    return Candidates(links, out.marks[:size].copy())


def decide(
    classifier: Classifier,
    corpus_pass: CorpusPass,
    rows: I64,
    result: BatchResult,
    threshold: float,
) -> Candidates:
    """Return at least those links of these rows that reach `threshold` or are a token's best."""
    out = _room_for_links(corpus_pass, result.posteriors)
    if classifier.network is None:
        _decide_by_logistic(corpus_pass, rows, result.posteriors, float(threshold), out)
    else:
        batch, scratch = _network_inputs(classifier, corpus_pass, rows, result)
        decide_links(batch, classifier.network, float(threshold), scratch, out)
    return _copied(out)


def described_candidates(
    classifier: Classifier, corpus_pass: CorpusPass, rows: I64, result: BatchResult
) -> tuple[Links, Examples]:
    """Return every candidate link of these rows, and what a network sees of each."""
    assert classifier.network is not None
    out = _room_for_links(corpus_pass, result.posteriors)
    batch, scratch = _network_inputs(classifier, corpus_pass, rows, result)
    decide_links(batch, classifier.network, 0.0, scratch, out)
    size = out.offsets[-1]
    examples = Examples(np.empty((size, INPUTS), np.float32), np.empty((size, 2), np.int32))
    describe_candidates(batch, scratch, out, examples)
    return _copied(out).links, examples
