"""A trained Model 1, Model 2 or diagonal model: a table and a prior for each direction."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fastalign1._base.arrays import F64, I32, Array, Bool, run_sums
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
    Weights,
    best_links,
    exp_digamma,
    link_posteriors,
)
from fastalign1._kernels.ibm.packing import FIRST_HALVED
from fastalign1._links.links import Links
from fastalign1._links.symmetrize import Candidates
from fastalign1._models.ibm.inverted_index import (
    NumberedSide,
    Uses,
    build_inverted_index,
)
from fastalign1._models.ibm.position_prior import PositionPrior, joint_scratch
from fastalign1._models.interface import Decoded, Decoder, DecodeRequest, StoredModel
from fastalign1._models.translation_table import ChecksumVerifier, TranslationTable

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


_FORMAT_1_CONSTANTS = {"link_threshold": 0.4}
"""What holds for every model file of format version 1, which stores no constants."""


def digamma_weights(counts: F64) -> F64:
    """Return exp(digamma(count)), which stands for a count under variational Bayes."""
    out = np.empty_like(counts)
    exp_digamma(counts, out)
    return out


@dataclass(frozen=True)
class DirectionalModel:
    """One direction's table, read as `Weights` describes, and its prior over positions."""

    table: TranslationTable
    scales: F64
    alpha: float
    positions: PositionPrior
    learned_tensions: tuple[float, ...] = ()
    """The tension after each pass that learned it. A model file does not keep these."""

    @staticmethod
    def of_arrays(arrays: Mapping[str, Array], has_null: bool) -> "DirectionalModel":
        """Rebuild what `arrays` took apart."""
        table = TranslationTable(
            arrays["rows"], arrays["columns"], arrays["values"], arrays["totals"]
        )
        alpha, null_probability, tension = arrays["numbers"].tolist()
        positions = PositionPrior(
            has_null, null_probability, tension, arrays["shapes"], arrays["positions"]
        )
        return DirectionalModel(table, arrays["scales"], alpha, positions)

    @property
    def weights(self) -> Weights:
        """The table as kernels take it."""
        table = self.table
        return Weights(table.rows, table.columns, table.values, self.scales, self.alpha)

    @cached_property
    def missing(self) -> F64:
        """For each given word, the probability of an emitted word that has no entry for it.

        The last two items are for the null word and for an unknown given word.
        """
        if not self.alpha:
            return np.full(len(self.scales) + 1, UNSEEN)
        return np.append(digamma_weights(np.array([self.alpha])) / self.scales, UNSEEN)

    def arrays(self) -> Iterator[tuple[str, Array]]:
        """Yield everything as named arrays."""
        self.table.verify(None, None)
        for name in ("rows", "columns", "values", "totals"):
            yield name, getattr(self.table, name)
        positions = self.positions
        yield "scales", self.scales
        yield "numbers", np.array([self.alpha, positions.null_probability, positions.tension])
        yield "shapes", positions.tabled_lengths
        yield "positions", positions.table


@dataclass(frozen=True)
class IbmModel:
    """One or two directions, which were trained apart.

    p(emitted, links | given) is the product, over emitted tokens, of t(word | linked word) and the
    prior of the linked position. `position_prior` gives each model's prior and its paper.
    """

    lexicon: Lexicon
    by_direction: Mapping[Direction, DirectionalModel]
    link_threshold: float = 0.4
    """The probability from which 'posterior' keeps a link by default."""

    encoder_name = None

    @property
    def directions(self) -> tuple[Direction, ...]:
        """The directions that were trained."""
        return tuple(self.by_direction)

    @property
    def default_symmetrization(self) -> str:
        """Two directions are joined by Koehn's heuristic, and one stands alone."""
        return "grow-diag-final-and" if len(self.directions) == 2 else self.directions[0].label

    def without_encoder(self) -> "IbmModel":
        """Return this model, since it has none."""
        return self

    def pair_decoder(self) -> None:
        """Return no short cut for single pairs, since these models go word by word."""

    def tensions(self, direction: Direction) -> tuple[float, ...]:
        """Return each tension that a direction learned, or its only one. Model 1 has none."""
        model = self.by_direction[direction]
        if model.positions.is_uniform:
            return ()
        return model.learned_tensions or (model.positions.tension,)

    def constants(self) -> dict[str, Any]:
        """Return the one constant that decides links and is not in the arrays."""
        return {"link_threshold": self.link_threshold}

    def decoder(self, block: Corpus, request: DecodeRequest, threads: int) -> Decoder:
        """Find each direction's best links, and prepare to unite them."""
        wants_posteriors = request.probabilities or request.threshold is not None
        decodings = {}
        for direction in request.directions:
            model = self.by_direction[direction]
            inputs = DirectionInputs(
                direction, model.weights, model.positions, model.missing, model.table.verify
            )
            decodings[direction] = DirectionDecoding(
                inputs, self.lexicon, block, wants_posteriors, threads
            )
        return united_decoder(decodings, block, self.lexicon.usable(block), wants_posteriors)

    def table(self, direction: Direction) -> TranslationTable:
        """Return one direction's translation table."""
        return self.by_direction[direction].table

    def translations(self, word: int, direction: Direction) -> tuple[Array, F64, float]:
        """Return the words that one word emits, their counts, and its total."""
        table = self.table(direction)
        emitted, counts = table.translations(word)
        return emitted, counts, float(table.totals[word])

    def with_lexicon(self, lexicon: Lexicon) -> "IbmModel":
        """Return the model with the same words under other options."""
        return replace(self, lexicon=lexicon)

    def pruned(self, least: float) -> "IbmModel":
        """Return the model without the translations that are less probable than `least`."""

        def cut(model: DirectionalModel) -> DirectionalModel:
            least_counts = model.table.totals * least
            # The null word keeps all its entries. It has one for each word, so they are all small.
            least_counts[-1] = 0
            return replace(model, table=model.table.above(least_counts))

        return replace(
            self,
            by_direction={direction: cut(model) for direction, model in self.by_direction.items()},
        )

    def arrays(self) -> Iterator[tuple[str, Array]]:
        """Yield the named arrays that a model file holds."""
        for direction, model in self.by_direction.items():
            yield from ((f"{direction.label}/{name}", array) for name, array in model.arrays())


def load_model(stored: StoredModel, lexicon: Lexicon) -> IbmModel:
    """Rebuild the model that `IbmModel.arrays` took apart."""
    by_direction = {}
    for direction in lexicon.options.directions:
        prefix = f"{direction.label}/"
        given_size = len(lexicon.vocabularies[direction.given_side]) + 1
        emitted_size = len(lexicon.vocabularies[direction.emitted_side])
        table = stored.table(prefix, np.float64, emitted_size, given_size)
        arrays: dict[str, Array] = {
            "rows": table.rows,
            "columns": table.columns,
            "values": table.values,
            "totals": stored.array(prefix + "totals", np.float64, (given_size,)),
            "scales": stored.array(prefix + "scales", np.float64, (given_size,)),
            "numbers": stored.array(prefix + "numbers", np.float64, (3,)),
            "shapes": stored.array(prefix + "shapes", np.int64),
            "positions": stored.array(prefix + "positions", np.float64),
        }
        model = DirectionalModel.of_arrays(arrays, lexicon.options.null)
        if arrays["positions"].shape != (model.positions.row_lengths().sum(),):
            raise ValueError("wrong positions")
        by_direction[direction] = replace(model, table=replace(model.table, verify=table.verify))
    constants = _FORMAT_1_CONSTANTS if stored.constants is None else stored.constants
    return IbmModel(lexicon, by_direction, float(constants["link_threshold"]))
