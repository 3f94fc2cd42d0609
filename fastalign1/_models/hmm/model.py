"""A trained pair of HMM aligners that share one table of link counts.

p(emitted, links | given) is the product, over emitted tokens, of a jump from the last linked
position and the word's probability (Vogel, Ney and Tillmann 1996). The two directions are trained
in agreement (Liang, Taskar and Klein 2006).
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fastalign1._base.arrays import F32, F64, I64, Array, offsets_of, run_indices, run_sums
from fastalign1._base.threads import Span, in_order
from fastalign1._corpus.corpus import Corpus
from fastalign1._corpus.lexicon import Lexicon
from fastalign1._kernels.hmm.link_classifier import FEATURES, decide_links, workspace_size
from fastalign1._links.links import Links
from fastalign1._links.symmetrize import Candidates
from fastalign1._models.hmm.counts import SoftLinks
from fastalign1._models.hmm.emission_tables import Evidence, LinkCounts, Spelled, Speller
from fastalign1._models.hmm.jumps import flat_jumps, learned_jumps
from fastalign1._models.hmm.parameters import RECIPE
from fastalign1._models.hmm.posteriors import Lattice, Posteriors, cell_counts, runs, smoothing
from fastalign1._models.interface import Decoded, Finish, Needs, R
from fastalign1._models.translation_table import Table

_COMMON_SHARE = 0.003
"""The share of all tokens at which a word counts as half common."""


def decide(
    lattice: Lattice, sentences: I64, found: Posteriors, threshold: float, features: F32
) -> tuple[Candidates, F32]:
    """Return the links of the `sentences`, and how much the directions agree in each."""
    lengths = found.source_lengths, found.target_lengths
    common = [
        1 / (1 + np.float32(_COMMON_SHARE) * side.rarity[_words(side, sentences, own), 0])
        for side, own in zip(lattice.words, lengths, strict=True)
    ]
    room = int(found.cell_offsets[-1]) + 1
    pairs = lattice.buffer("pairs", 2 * room, np.int32).reshape(-1, 2)
    marks, probabilities = lattice.buffer("marks", room, np.uint8), lattice.buffer("odds", room)
    offsets, agreement = (
        np.empty(len(sentences) + 1, np.int64),
        np.empty(len(sentences), np.float32),
    )
    decide_links(
        *(found.forward, found.reverse, found.cell_offsets, *map(offsets_of, lengths), *common),
        *(np.array(RECIPE.link_weights, np.float32), float(threshold)),
        lattice.buffer("work", int(np.max(workspace_size(*lengths), initial=8))),
        *(features, offsets, pairs, marks, probabilities, agreement),
    )
    links = Links(offsets, pairs[: offsets[-1]].copy(), probabilities[: offsets[-1]].copy())
    return Candidates(links, marks[: offsets[-1]].copy()), agreement


def _words(side: Any, sentences: I64, lengths: I64) -> Array:
    return np.asarray(side.tokens[run_indices(side.offsets[sentences], lengths)])


@dataclass(frozen=True)
class HmmModel:
    """Counts of linked word pairs, and of jumps as `jumps.no_jumps` lays them out."""

    speller: Speller
    counts: LinkCounts
    jump_counts: I64
    directions = (False, True)

    @staticmethod
    def of_arrays(speller: Speller, arrays: Mapping[str, Array]) -> "HmmModel":
        """Rebuild what `arrays` took apart."""
        counts = LinkCounts(
            *(arrays["rows"], arrays["columns"], arrays["values"]),
            (arrays["source seen"], arrays["target seen"]),
            (arrays["source linked"], arrays["target linked"]),
        )
        return HmmModel(speller, counts, arrays["jumps"])

    def __reduce__(self) -> tuple[Any, ...]:
        return HmmModel, (self.speller, self.counts, self.jump_counts)

    @cached_property
    def _evidence(self) -> Evidence:
        return Evidence(self.counts, self.speller.groupings)

    @cached_property
    def _jumps(self) -> Any:
        return tuple(map(learned_jumps, self.jump_counts))

    def lattice(
        self, sides: tuple[Spelled, Spelled], own: SoftLinks | None, flat: bool, threads: int
    ) -> Lattice:
        """Prepare a pass over a corpus, whose `own` links are left out of the counts."""
        source, target = (self._evidence.words(sides[k], k, threads) for k in (0, 1))
        jumps = (flat_jumps(), flat_jumps()) if flat else self._jumps
        own = own or SoftLinks(np.zeros_like(source.offsets), np.zeros(0, np.uint32))
        settings = smoothing(self.speller.levels, flat)
        return Lattice((source, target), self._evidence.lookup, jumps, settings, own)

    def decode(self, corpus: Corpus, needs: Needs, threads: int, finish: Finish[R]) -> Iterator[R]:
        """Yield links with calibrated probabilities."""
        lattice = self.lattice(self.speller.spell(corpus), None, False, threads)
        usable, reverse = self.speller.lexicon.usable(corpus), needs.directions == (True,)
        source, target = (side.lengths for side in corpus._sides())
        nobody = np.zeros(0, np.bool_)

        def decode(span: Span) -> R:
            local = np.flatnonzero(usable[slice(*span)])
            chosen = local + span[0]
            found = lattice.posteriors(chosen, True, nobody, self.jump_counts, needs.probabilities)
            scratch = np.empty((1, FEATURES), np.float32)
            (links, marks), agreement = decide(lattice, chosen, found, needs.threshold, scratch)
            lengths = np.zeros(span[1] - span[0], np.int64)
            lengths[local] = np.diff(links._offsets)
            candidates = Candidates(replace(links, _offsets=offsets_of(lengths)), marks)
            if not needs.probabilities:
                return finish(span, Decoded(candidates, None, None))
            likelihoods, scores = np.full(len(lengths), -np.inf), np.zeros(len(lengths))
            likelihoods[local] = _log_probabilities(lattice, chosen, found, reverse)
            scores[local] = np.minimum(agreement / np.maximum(source[chosen], target[chosen]), 1)
            return finish(span, Decoded(candidates, likelihoods, scores))

        return in_order(decode, runs(cell_counts(source, target) * usable), threads)

    def table(self, reverse: bool) -> Table:
        """Return one direction's translation table; unlinked tokens come from the null word."""
        counts = self.counts
        counts.guard(None, None)
        given, emitted = counts.columns, counts.targets()
        if reverse:
            given, emitted = emitted, given
        unlinked = counts.seen[not reverse] - counts.linked[not reverse]
        spare, null = np.flatnonzero(unlinked > 0).astype(np.int32), len(counts.seen[reverse])
        given = np.append(given, np.full(len(spare), null, np.int32))
        emitted, values = np.append(emitted, spare), np.append(counts.counts, unlinked[spare])
        order = np.argsort(emitted, kind="stable")
        totals = np.bincount(given, values, null + 1).astype(np.float64)
        rows = offsets_of(np.bincount(emitted, minlength=len(unlinked)))
        return Table(
            rows, given[order], values[order].astype(np.float64), np.where(totals > 0, totals, 1)
        )

    def translations(self, word: int, reverse: bool) -> tuple[Array, F64, float]:
        """Return the words that one word emits, their counts, and its total."""
        counts = self.counts
        if reverse:
            counts.guard(counts.rows[word : word + 1], counts.rows[word + 1 : word + 2])
            row = slice(*counts.rows[word : word + 2])
            others, values = counts.columns[row], counts.counts[row]
        else:
            values_by_target: Any = counts.counts
            table = Table(counts.rows, counts.columns, values_by_target, np.zeros(0), counts.guard)
            others, values = table.translations(word)  # type: ignore[assignment]
        return others, values.astype(np.float64), float(values.sum(dtype=np.float64))

    def with_lexicon(self, lexicon: Lexicon) -> "HmmModel":
        """Return the model with the same words under other options."""
        return replace(self, speller=Speller(lexicon))

    def pruned(self, least: float) -> "HmmModel":
        """Return the model without the pairs that are less probable than `least` both ways."""
        counts = self.counts
        counts.guard(None, None)
        totals = np.minimum(counts.linked[0][counts.columns], counts.linked[1][counts.targets()])
        keep = counts.counts >= least * totals
        rows = offsets_of(keep)[counts.rows]
        kept = LinkCounts(
            rows, counts.columns[keep], counts.counts[keep], counts.seen, counts.linked
        )
        return replace(self, counts=kept)

    def arrays(self) -> Iterator[tuple[str, Array]]:
        """Yield the named arrays that a model file holds."""
        counts = self.counts
        counts.guard(None, None)
        yield "rows", counts.rows
        yield "columns", counts.columns
        yield "values", counts.counts
        for side, name in enumerate(("source", "target")):
            yield f"{name} seen", counts.seen[side]
            yield f"{name} linked", counts.linked[side]
        yield "jumps", self.jump_counts


def _log_probabilities(lattice: Lattice, sentences: I64, found: Posteriors, reverse: bool) -> F64:
    """Undo the division of every emission by its word's frequency."""
    side = lattice.words[not reverse]
    lengths = found.source_lengths if reverse else found.target_lengths
    rarities = side.rarity[_words(side, sentences, lengths), 0].astype(np.float64)
    logs = np.log(rarities * (1 + RECIPE.null_odds))
    return np.asarray(
        np.minimum(found.likelihoods[int(reverse)] - run_sums(logs, offsets_of(lengths)), 0)
    )
