"""A trained Model 1, Model 2 or diagonal model: a table and a prior for each direction."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fastalign1._base.arrays import F64, I32, Array, Bool, run_sums
from fastalign1._base.threads import Span, for_each, in_order, spans
from fastalign1._corpus.corpus import Corpus
from fastalign1._corpus.lexicon import Lexicon
from fastalign1._corpus.side import Side, renumbered
from fastalign1._kernels.ibm.em import Prior, Weights, best_links, exp_digamma, link_posteriors
from fastalign1._links.links import Links
from fastalign1._links.symmetrize import Candidates
from fastalign1._models.ibm.inverted_index import Numbered, build_tile, by_length
from fastalign1._models.ibm.position_prior import Positions
from fastalign1._models.interface import Decoded, Finish, Needs, R
from fastalign1._models.translation_table import Table

UNSEEN = 1e-9
"""The probability of a pair that the table knows nothing of."""
NAMES = {False: "forward", True: "reverse"}
_RUN_TOKENS = 1e5


def digamma_weights(counts: F64) -> F64:
    """Return exp(digamma(count)), which stands for a count under variational Bayes."""
    out = np.empty_like(counts)
    exp_digamma(counts, out)
    return out


@dataclass(frozen=True)
class Direction:
    """One direction's table, read as `Weights` describes, and its prior over positions."""

    table: Table
    scales: F64
    alpha: float
    positions: Positions

    @staticmethod
    def of_arrays(arrays: Mapping[str, Array], has_null: bool) -> "Direction":
        """Rebuild what `arrays` took apart."""
        table = Table(arrays["rows"], arrays["columns"], arrays["values"], arrays["totals"])
        alpha, *numbers = arrays["numbers"].tolist()
        positions = Positions(
            has_null, numbers[0], numbers[1], arrays["shapes"], arrays["positions"]
        )
        return Direction(table, arrays["scales"], alpha, positions)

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
        self.table.guard(None, None)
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
        self, model: "LexicalModel", reverse: bool, corpus: Corpus, needs: Needs, threads: int
    ) -> None:
        self._direction = direction = model.by_direction[reverse]
        self._reverse = reverse
        given, emitted = corpus._sides(reverse)
        chosen = by_length(given, emitted, np.flatnonzero(model.lexicon.usable(corpus)))
        # Unknown words get the id after the null word's, or after the table's last row.
        sides = model.numbered(given, reverse, 1), model.numbered(emitted, not reverse, 0)
        tile = build_tile(*sides, chosen, "positions", threads)
        rows, used = direction.table.rows, np.flatnonzero(np.diff(tile.postings.starts[:-1]))
        direction.table.guard(rows[used], rows[used + 1])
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
        direction, out = self._direction, np.empty(len(links._pairs))
        given, given_offsets, emitted, emitted_offsets = self._tokens
        link_posteriors(
            *(direction.weights, self._prior, direction.missing, UNSEEN),
            *(given, given_offsets[start:], emitted, emitted_offsets[start:], self.likelihoods),
            links._offsets,
            links._pairs[:, int(self._reverse)].copy(),
            links._pairs[:, int(not self._reverse)].copy(),
            self._buffers(),
            out,
        )
        return out


@dataclass(frozen=True)
class LexicalModel:
    """Directions that were trained apart, keyed by whether each is the reverse one."""

    lexicon: Lexicon
    by_direction: Mapping[bool, Direction]

    @property
    def directions(self) -> tuple[bool, ...]:
        """Whether each direction that it has is the reverse one."""
        return tuple(self.by_direction)

    def numbered(self, side: Side, number: int, gap: int) -> Numbered:
        """Give a side the model's ids, and unknown words the id `gap` after the last of those."""
        unknown = len(self.lexicon.vocabularies[number]) + gap
        ids = self.lexicon.ids(side.vocabulary.lines, number)
        ids[ids < 0] = unknown
        return Numbered(side, ids, unknown + 1)

    def decode(self, corpus: Corpus, needs: Needs, threads: int, finish: Finish[R]) -> Iterator[R]:
        """Yield the union of the directions' best links, with their mean posteriors."""
        found = {key: _Decoding(self, key, corpus, needs, threads) for key in needs.directions}
        source, target = corpus._sides()
        best: list[I32] = [
            found[key].best if key in found else np.full(len(side.tokens), -1, np.int32)
            for key, side in ((False, target), (True, source))
        ]
        usable: Bool = self.lexicon.usable(corpus)

        def unite(span: Span) -> Decoded:
            sources, targets = (side.offsets[span[0] : span[1] + 1] for side in (source, target))
            links, marks = candidates = Candidates.of_best(best[0], targets, best[1], sources)
            if not needs.probabilities:
                return Decoded(candidates, None, None)
            posteriors = np.array([one.posteriors(links, span[0]) for one in found.values()])
            links = replace(links, _probabilities=posteriors.mean(0).astype(np.float32))
            first, bounds = (found[False], targets) if False in found else (found[True], sources)
            logs = np.log(np.maximum(first.likelihoods[bounds[0] : bounds[-1]], 1e-300))
            likelihoods = np.where(
                usable[slice(*span)], run_sums(logs, bounds - bounds[0]), -np.inf
            )
            longer = np.maximum(np.maximum(np.diff(sources), np.diff(targets)), 1)
            scores = run_sums(posteriors.prod(0), links._offsets) / longer
            return Decoded(Candidates(links, marks), likelihoods, np.minimum(scores, 1))

        runs = spans(source.offsets + target.offsets, _RUN_TOKENS)
        return in_order(lambda span: finish(span, unite(span)), runs, threads)

    def table(self, reverse: bool) -> Table:
        """Return one direction's translation table."""
        return self.by_direction[reverse].table

    def translations(self, word: int, reverse: bool) -> tuple[Array, F64, float]:
        """Return the words that one word emits, their counts, and its total."""
        table = self.table(reverse)
        return *table.translations(word), float(table.totals[word])

    def with_lexicon(self, lexicon: Lexicon) -> "LexicalModel":
        """Return the model with the same words under other options."""
        return replace(self, lexicon=lexicon)

    def pruned(self, least: float) -> "LexicalModel":
        """Return the model without the translations that are less probable than `least`."""

        def cut(direction: Direction) -> Direction:
            counts = direction.table.totals * least
            counts[-1] = 0  # The null word's row is one entry for each word, all of them small.
            return replace(direction, table=direction.table.above(counts))

        return replace(self, by_direction={k: cut(one) for k, one in self.by_direction.items()})

    def arrays(self) -> Iterator[tuple[str, Array]]:
        """Yield the named arrays that a model file holds."""
        for reverse, direction in self.by_direction.items():
            yield from ((f"{NAMES[reverse]}/{name}", array) for name, array in direction.arrays())
