"""A trained Model 1, Model 2 or diagonal model: a table and a prior for each direction."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fastalign1._base.arrays import F64, Array
from fastalign1._base.direction import Direction
from fastalign1._corpus.corpus import Corpus
from fastalign1._corpus.lexicon import Lexicon
from fastalign1._kernels.ibm.weights import Weights, exp_digamma
from fastalign1._models.ibm.decoding import (
    UNSEEN,
    DirectionDecoding,
    DirectionInputs,
    united_decoder,
)
from fastalign1._models.ibm.position_prior import PositionPrior
from fastalign1._models.interface import Decoder, DecodeRequest, StoredModel
from fastalign1._models.translation_table import TranslationTable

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
