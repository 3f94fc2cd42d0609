"""A trained Model 1, Model 2 or diagonal model: a table and a prior for each direction."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fastalign1._base.arrays import F64, I32, Array, Bool, run_sums
from fastalign1._base.direction import Direction
from fastalign1._base.threads import Span, for_each, spans
from fastalign1._corpus.corpus import Corpus, given_and_emitted
from fastalign1._corpus.lexicon import Lexicon
from fastalign1._corpus.side import Side, renumbered
from fastalign1._kernels.ibm.em import Prior, Weights, best_links, exp_digamma, link_posteriors
from fastalign1._links.links import Links
from fastalign1._links.symmetrize import Candidates
from fastalign1._models.ibm.inverted_index import Numbered, build_tile, by_length
from fastalign1._models.ibm.position_prior import Positions
from fastalign1._models.interface import Decoded, Decoder, DecodeRequest, StoredModel
from fastalign1._models.translation_table import TranslationTable

UNSEEN = 1e-9
"""The probability of a pair that the table knows nothing of."""
_RUN_TOKENS = 1e5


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
    positions: Positions

    @staticmethod
    def of_arrays(arrays: Mapping[str, Array], has_null: bool) -> "DirectionalModel":
        """Rebuild what `arrays` took apart."""
        table = TranslationTable(
            arrays["rows"], arrays["columns"], arrays["values"], arrays["totals"]
        )
        alpha, *numbers = arrays["numbers"].tolist()
        positions = Positions(
            has_null, numbers[0], numbers[1], arrays["shapes"], arrays["positions"]
        )
        return DirectionalModel(table, arrays["scales"], alpha, positions)

    @property
    def weights(self) -> Weights:
        """The table as kernels take it."""
        table = self.table
        return Weights(table.rows, table.columns, table.values, self.scales, self.alpha, 0.0)

    @cached_property
    def missing(self) -> F64:
        """The probability of a pair outside the table: by given word, null word, unknown word."""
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
        yield "shapes", positions.shapes
        yield "positions", positions.table


class _Decoding:
    """One direction's best links for a corpus, and their posteriors on request."""

    def __init__(
        self,
        model: "IbmModel",
        reverse: Direction,
        corpus: Corpus,
        needs: DecodeRequest,
        threads: int,
    ) -> None:
        self._direction = direction = model.by_direction[reverse]
        self._reverse = reverse
        given, emitted = given_and_emitted(corpus, reverse)
        chosen = by_length(given, emitted, np.flatnonzero(model.lexicon.usable(corpus)))
        # Unknown words get the id after the null word's, or after the table's last row.
        sides = model.numbered(given, reverse, 1), model.numbered(emitted, not reverse, 0)
        tile = build_tile(*sides, chosen, "positions", threads)
        rows, used = direction.table.rows, np.flatnonzero(np.diff(tile.postings.starts[:-1]))
        direction.table.verify(rows[used], rows[used + 1])
        self._prior: Prior = direction.positions.prior(
            given.lengths[chosen], emitted.lengths[chosen]
        )
        self.best = np.full(len(emitted.tokens), -1, np.int32)
        self.likelihoods = np.ones(len(emitted.tokens) if needs.probabilities else 0)
        slots = emitted.offsets[chosen]

        def decode(span: Span) -> None:
            inputs = tile.postings, direction.weights, self._prior, *span, tile.work
            outputs = direction.missing.copy(), self._buffers(), self.best, self.likelihoods
            best_links(*inputs, direction.missing, UNSEEN, slots, *outputs)

        for_each(decode, tile.spans(np.append(rows, rows[-1])), threads)
        if needs.probabilities:
            self._tokens = [
                array
                for side, ids, _ in sides
                for array in (renumbered([(side.tokens, ids)]), side.offsets)
            ]

    def _buffers(self) -> F64:
        return np.zeros((2, len(self._prior.ramp_at) + 4))

    def posteriors(self, links: Links, start: int) -> F64:
        """Return the posteriors of links for the pairs from `start` on."""
        direction, out = self._direction, np.empty(len(links.positions))
        given, given_offsets, emitted, emitted_offsets = self._tokens
        link_posteriors(
            *(direction.weights, self._prior, direction.missing, UNSEEN),
            *(given, given_offsets[start:], emitted, emitted_offsets[start:], self.likelihoods),
            links.offsets,
            links.positions[:, int(self._reverse)].copy(),
            links.positions[:, int(not self._reverse)].copy(),
            self._buffers(),
            out,
        )
        return out


@dataclass(frozen=True)
class IbmModel:
    """Directions that were trained apart, keyed by whether each is the reverse one."""

    lexicon: Lexicon
    by_direction: Mapping[Direction, DirectionalModel]

    @property
    def directions(self) -> tuple[Direction, ...]:
        """Whether each direction that it has is the reverse one."""
        return tuple(self.by_direction)

    def numbered(self, side: Side, number: int, gap: int) -> Numbered:
        """Give a side the model's ids, and unknown words the id `gap` after the last of those."""
        unknown = len(self.lexicon.vocabularies[number]) + gap
        ids = self.lexicon.ids(side.vocabulary.lines, number)
        ids[ids < 0] = unknown
        return Numbered(side, ids, unknown + 1)

    @property
    def link_threshold(self) -> float:
        """The probability from which 'posterior' keeps a link by default."""
        return 0.4

    def constants(self) -> dict[str, Any]:
        """Return nothing: all that decides these models' links is in their arrays."""
        return {}

    def decoder(self, corpus: Corpus, needs: DecodeRequest, threads: int) -> Decoder:
        """Find both directions' best links, and prepare to unite them."""
        needs = needs._replace(probabilities=needs.probabilities or needs.threshold is not None)
        found = {key: _Decoding(self, key, corpus, needs, threads) for key in needs.directions}
        source, target = corpus.sides
        best: list[I32] = [
            found[key].best if key in found else np.full(len(side.tokens), -1, np.int32)
            for key, side in ((Direction.FORWARD, target), (Direction.REVERSE, source))
        ]
        usable: Bool = self.lexicon.usable(corpus)

        def unite(span: Span) -> Decoded:
            sources, targets = (side.offsets[span[0] : span[1] + 1] for side in (source, target))
            links, marks = candidates = Candidates.of_best(best[0], targets, best[1], sources)
            if not needs.probabilities:
                return Decoded(candidates, None, None)
            posteriors = np.array([one.posteriors(links, span[0]) for one in found.values()])
            links = replace(links, link_probabilities=posteriors.mean(0).astype(np.float32))
            first, bounds = (
                (found[Direction.FORWARD], targets)
                if Direction.FORWARD in found
                else (found[Direction.REVERSE], sources)
            )
            logs = np.log(np.maximum(first.likelihoods[bounds[0] : bounds[-1]], 1e-300))
            likelihoods = np.where(
                usable[slice(*span)], run_sums(logs, bounds - bounds[0]), -np.inf
            )
            longer = np.maximum(np.maximum(np.diff(sources), np.diff(targets)), 1)
            scores = run_sums(posteriors.prod(0), links.offsets) / longer
            return Decoded(Candidates(links, marks), likelihoods, np.minimum(scores, 1))

        runs = spans(source.offsets + target.offsets, _RUN_TOKENS)
        return Decoder(runs, unite)

    def table(self, reverse: Direction) -> TranslationTable:
        """Return one direction's translation table."""
        return self.by_direction[reverse].table

    def translations(self, word: int, reverse: Direction) -> tuple[Array, F64, float]:
        """Return the words that one word emits, their counts, and its total."""
        table = self.table(reverse)
        return *table.translations(word), float(table.totals[word])

    def with_lexicon(self, lexicon: Lexicon) -> "IbmModel":
        """Return the model with the same words under other options."""
        return replace(self, lexicon=lexicon)

    def pruned(self, least: float) -> "IbmModel":
        """Return the model without the translations that are less probable than `least`."""

        def cut(direction: DirectionalModel) -> DirectionalModel:
            counts = direction.table.totals * least
            counts[-1] = 0  # The null word's row is one entry for each word, all of them small.
            return replace(direction, table=direction.table.above(counts))

        return replace(self, by_direction={k: cut(one) for k, one in self.by_direction.items()})

    def arrays(self) -> Iterator[tuple[str, Array]]:
        """Yield the named arrays that a model file holds."""
        for reverse, direction in self.by_direction.items():
            yield from ((f"{reverse.label}/{name}", array) for name, array in direction.arrays())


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
    return IbmModel(lexicon, by_direction)
