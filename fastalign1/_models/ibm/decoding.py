"""Aligning with Model 1, Model 2 or the diagonal model: each direction alone, and then both."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F64, I32, Bool, run_sums
from fastalign1._base.direction import BOTH_DIRECTIONS, Direction
from fastalign1._base.threads import Span, for_each, spans
from fastalign1._corpus.corpus import Corpus
from fastalign1._corpus.lexicon import Lexicon
from fastalign1._corpus.side import renumbered
from fastalign1._kernels.exp_log import logarithms
from fastalign1._kernels.ibm.decoding import (
    BestLinks,
    DecodingModel,
    LinkedSide,
    best_links,
    link_posteriors,
)
from fastalign1._kernels.ibm.packing import FIRST_HALVED
from fastalign1._kernels.ibm.weights import Weights
from fastalign1._links.links import Links
from fastalign1._links.symmetrize import Candidates
from fastalign1._models.ibm.inverted_index import (
    NumberedSide,
    Uses,
    build_inverted_index,
)
from fastalign1._models.ibm.position_prior import PositionPrior, joint_scratch
from fastalign1._models.interface import Decoded, Decoder
from fastalign1._models.translation_table import ChecksumVerifier

UNSEEN = 1e-9
"""The probability of a pair that the table knows nothing of. Stored models depend on this value."""
_TOKENS_PER_BATCH = 1e5
_BATCH_BYTES = 8e6
"""What a thread takes to unite a batch's links, and to hold results until their turn."""


class DirectionInputs(NamedTuple):
    """What decoding needs of one direction of a model."""

    direction: Direction
    weights: Weights
    positions: PositionPrior
    missing: F64
    """See `DirectionalModel.missing`."""
    verify: ChecksumVerifier


def _numbered(lexicon: Lexicon, corpus: Corpus, side_index: int, reserved_ids: int) -> NumberedSide:
    """Give a side the model's ids. Unknown words get the first id after those and the reserved."""
    side = corpus.sides[side_index]
    unknown = len(lexicon.vocabularies[side_index]) + reserved_ids
    ids = lexicon.ids(side.vocabulary.lines, side_index)
    ids[ids < 0] = unknown
    return NumberedSide(side, ids, unknown + 1)


class DirectionDecoding:
    """One direction's best links for a corpus, and the posteriors of any links on request."""

    def __init__(
        self,
        inputs: DirectionInputs,
        lexicon: Lexicon,
        corpus: Corpus,
        wants_posteriors: bool,
        threads: int,
    ) -> None:
        self._direction = direction = inputs.direction
        # The given side reserves an id for the null word.
        given = _numbered(lexicon, corpus, direction.given_side, reserved_ids=1)
        emitted = _numbered(lexicon, corpus, direction.emitted_side, reserved_ids=0)
        chosen = np.flatnonzero(lexicon.usable(corpus))
        index = build_inverted_index(given, emitted, chosen, Uses.POSITIONS, threads)
        rows, used_words = inputs.weights.rows, np.flatnonzero(np.diff(index.postings.starts[:-1]))
        inputs.verify(rows[used_words], rows[used_words + 1])
        prior = inputs.positions.arrays_for(index.sentences.lengths)
        self._model = model = DecodingModel(inputs.weights, prior, inputs.missing, UNSEEN)
        token_count = len(emitted.side.tokens)
        self.best = BestLinks(
            positions=np.full(token_count, -1, np.int32),
            likelihoods=np.ones(token_count if wants_posteriors else 0),
        )

        def decode(words: Span) -> None:
            probabilities = np.zeros((2, FIRST_HALVED + len(model.missing)))
            probabilities[0, FIRST_HALVED:] = model.missing
            packed, joints = index.sentences.packed, joint_scratch(prior)
            best_links(packed, index.postings, model, words, probabilities, joints, self.best)

        for_each(decode, index.spans(np.append(rows, rows[-1])), threads)
        if wants_posteriors:
            self._sentences = [
                (renumbered([(side.tokens, ids)]), side.offsets)
                for side, ids, _ in (given, emitted)
            ]

    def posteriors(self, links: Links, first_row: int) -> F64:
        """Return the posteriors of these links, which are for the pairs from `first_row` on."""
        side_indices = self._direction.given_side, self._direction.emitted_side
        given, emitted = (
            LinkedSide(tokens, offsets[first_row:], links.positions[:, side].copy())
            for (tokens, offsets), side in zip(self._sentences, side_indices, strict=True)
        )
        out = np.empty(len(links.positions))
        link_posteriors(self._model, given, emitted, links.offsets, self.best.likelihoods, out)
        return out


def united_decoder(
    decodings: Mapping[Direction, DirectionDecoding],
    corpus: Corpus,
    usable: Bool,
    wants_posteriors: bool,
) -> Decoder:
    """Return a decoder that unites the directions' best links, with their mean posteriors."""

    def best_positions(direction: Direction) -> I32:
        if direction in decodings:
            return decodings[direction].best.positions
        return np.full(len(corpus.sides[direction.emitted_side].tokens), -1, np.int32)

    forward_best, reverse_best = map(best_positions, BOTH_DIRECTIONS)

    def unite(span: Span) -> Decoded:
        start, stop = span
        offsets = source_offsets, target_offsets = [
            side.offsets[start : stop + 1] for side in corpus.sides
        ]
        links, marks = Candidates.of_best(
            forward_best, target_offsets, reverse_best, source_offsets
        )
        if not wants_posteriors:
            return Decoded(Candidates(links, marks), None, None, None)
        posteriors = np.array(
            [decoding.posteriors(links, start) for decoding in decodings.values()]
        )
        links = replace(links, link_probabilities=posteriors.mean(0).astype(np.float32))
        # The likelihood is that of the forward direction, if it was decoded.
        direction = min(decodings)
        bounds = offsets[direction.emitted_side]
        token_likelihoods = decodings[direction].best.likelihoods[bounds[0] : bounds[-1]]
        logs = run_sums(logarithms(np.maximum(token_likelihoods, 1e-300)), bounds - bounds[0])
        longer = np.maximum(np.maximum(np.diff(source_offsets), np.diff(target_offsets)), 1)
        agreement = np.minimum(run_sums(posteriors.prod(0), links.offsets) / longer, 1)
        likelihoods = np.where(usable[start:stop], logs, -np.inf)
        return Decoded(Candidates(links, marks), likelihoods, agreement, np.ones(stop - start))

    batches = spans(corpus.source.offsets + corpus.target.offsets, _TOKENS_PER_BATCH)
    return Decoder(batches, unite, thread_bytes=_BATCH_BYTES)
