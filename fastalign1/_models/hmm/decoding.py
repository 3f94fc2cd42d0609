"""Aligning with a trained HMM: from a batch's posteriors to links, scores and likelihoods."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F32, F64, I64, Bool, offsets_of, run_indices, run_sums
from fastalign1._base.direction import SOURCE, Direction
from fastalign1._base.threads import Span
from fastalign1._kernels.hmm.emission import SideWords
from fastalign1._kernels.hmm.layout import LANES, Posteriors
from fastalign1._kernels.hmm.link_classifier import (
    FEATURES,
    Classifier,
    Commonness,
    Decisions,
    decide_links,
    workspace_size,
)
from fastalign1._links.links import Links
from fastalign1._links.symmetrize import Candidates
from fastalign1._models.hmm.parameters import HmmParameters
from fastalign1._models.hmm.posteriors import CorpusPass
from fastalign1._models.interface import Decoded, DecodeRequest

_UNREACHABLE_THRESHOLD = 2.0


class Decided(NamedTuple):
    """The links of a batch."""

    candidates: Candidates
    agreement: F32
    """For each pair, the expected number of links that both directions make."""
    features: F32
    """A row for each link, if they were to be kept."""


def _token_rarities(side: SideWords, rows: I64, batch_offsets: I64) -> F32:
    tokens = side.tokens[run_indices(side.offsets[rows], np.diff(batch_offsets))]
    return np.asarray(side.rarity[tokens, 0])


def decide(
    corpus_pass: CorpusPass,
    rows: I64,
    posteriors: Posteriors,
    parameters: HmmParameters,
    threshold: float,
    keep_features: bool = False,
) -> Decided:
    """Return the links of these rows that reach `threshold` or are a token's best."""
    source, target = corpus_pass.inputs.source, corpus_pass.inputs.target

    def common(side: SideWords, batch_offsets: I64) -> F32:
        rarities = _token_rarities(side, rows, batch_offsets)
        return np.asarray(1 / (1 + np.float32(parameters.common_share) * rarities), np.float32)

    commonness = Commonness(
        source=common(source, posteriors.source_offsets),
        target=common(target, posteriors.target_offsets),
    )
    classifier = Classifier(
        weights=np.array(parameters.link_weights, np.float32),
        threshold=float(threshold),
        least_posterior=np.float32(parameters.least_posterior),
        least_neighbour=np.float32(parameters.least_neighbour),
        log_floor=np.float32(parameters.log_floor),
    )
    most_links = int(posteriors.cell_offsets[-1]) + 1
    out = Decisions(
        offsets=np.empty(len(rows) + 1, np.int64),
        positions=corpus_pass.buffer("positions", 2 * most_links, np.int32).reshape(-1, 2),
        marks=corpus_pass.buffer("marks", most_links, np.uint8),
        probabilities=corpus_pass.buffer("probabilities", most_links),
        agreement=np.empty(len(rows), np.float32),
        features=np.empty((most_links if keep_features else 0, FEATURES), np.float32),
    )
    sizes = workspace_size(np.diff(posteriors.source_offsets), np.diff(posteriors.target_offsets))
    work = corpus_pass.buffer("work", int(sizes.max(initial=LANES)))
    decide_links(posteriors, commonness, classifier, work, out)
    size = out.offsets[-1]
    links = Links(out.offsets, out.positions[:size].copy(), out.probabilities[:size].copy())
    return Decided(Candidates(links, out.marks[:size].copy()), out.agreement, out.features[:size])


def decode_span(
    corpus_pass: CorpusPass,
    parameters: HmmParameters,
    request: DecodeRequest,
    usable: Bool,
    span: Span,
) -> Decoded:
    """Decode a range of pairs. Those that are not `usable` get no links."""
    start, stop = span
    used = np.flatnonzero(usable[start:stop])
    rows = used + start
    posteriors, likelihoods = corpus_pass.posteriors(rows, SOURCE, request.probabilities)
    threshold = _UNREACHABLE_THRESHOLD if request.threshold is None else request.threshold
    (links, marks), agreement, _ = decide(corpus_pass, rows, posteriors, parameters, threshold)
    link_counts = np.zeros(stop - start, np.int64)
    link_counts[used] = np.diff(links.offsets)
    candidates = Candidates(replace(links, offsets=offsets_of(link_counts)), marks)
    if not request.probabilities:
        return Decoded(candidates, None, None)
    direction = request.directions[0]
    log_probabilities, scores = np.full(stop - start, -np.inf), np.zeros(stop - start)
    log_probabilities[used] = _log_probabilities(
        corpus_pass, rows, posteriors, likelihoods[direction], direction, parameters
    )
    longer = np.maximum(np.diff(posteriors.source_offsets), np.diff(posteriors.target_offsets))
    scores[used] = np.minimum(agreement / longer, 1)
    return Decoded(candidates, log_probabilities, scores)


def _log_probabilities(
    corpus_pass: CorpusPass,
    rows: I64,
    posteriors: Posteriors,
    likelihoods: F64,
    direction: Direction,
    parameters: HmmParameters,
) -> F64:
    """Return ln p(emitted | given), by undoing the division of each weight by p(its word)."""
    if direction is Direction.FORWARD:
        side, offsets = corpus_pass.inputs.target, posteriors.target_offsets
    else:
        side, offsets = corpus_pass.inputs.source, posteriors.source_offsets
    rarities = _token_rarities(side, rows, offsets).astype(np.float64)
    logs = np.log(rarities * (1 + parameters.null_odds))
    return np.asarray(np.minimum(likelihoods - run_sums(logs, offsets), 0))
