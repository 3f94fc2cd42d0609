"""A trained pair of HMM aligners that share one table of link counts.

p(emitted, links | given) is the product, over emitted tokens, of a jump from the last linked
position and the word's probability (Vogel, Ney and Tillmann 1996). The two directions are trained
in agreement (Liang, Taskar and Klein 2006).
"""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fastalign1._base.arrays import F32, F64, I64, Array, offsets_of, run_indices, run_sums
from fastalign1._base.direction import BOTH_DIRECTIONS, Direction
from fastalign1._base.threads import Span
from fastalign1._corpus.corpus import Corpus
from fastalign1._corpus.lexicon import Lexicon
from fastalign1._kernels.hmm.link_classifier import FEATURES, decide_links, workspace_size
from fastalign1._links.links import Links
from fastalign1._links.symmetrize import Candidates
from fastalign1._models.hmm.counts import SoftLinks
from fastalign1._models.hmm.emission_tables import (
    CountTable,
    Evidence,
    FeaturizedSide,
    WordFeaturizer,
)
from fastalign1._models.hmm.jumps import flat_jumps, learned_jumps, no_jumps
from fastalign1._models.hmm.parameters import RECIPE
from fastalign1._models.hmm.posteriors import Lattice, Posteriors, cell_counts, runs, smoothing
from fastalign1._models.interface import Decoded, Decoder, DecodeRequest, StoredModel
from fastalign1._models.translation_table import TranslationTable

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

    featurizer: WordFeaturizer
    counts: CountTable
    jump_counts: I64
    directions = BOTH_DIRECTIONS

    @property
    def lexicon(self) -> Lexicon:
        """The words that the model knows."""
        return self.featurizer.lexicon

    @property
    def link_threshold(self) -> float:
        """The probability from which a link is kept by default."""
        return RECIPE.threshold

    def constants(self) -> dict[str, Any]:
        """Return the constants that decide the links."""
        return asdict(RECIPE)

    def __reduce__(self) -> tuple[Any, ...]:
        return HmmModel, (self.featurizer, self.counts, self.jump_counts)

    @cached_property
    def _evidence(self) -> Evidence:
        return Evidence(self.counts, self.featurizer.groupings)

    @cached_property
    def _jumps(self) -> Any:
        return tuple(map(learned_jumps, self.jump_counts))

    def lattice(
        self,
        sides: tuple[FeaturizedSide, FeaturizedSide],
        own: SoftLinks | None,
        flat: bool,
        threads: int,
    ) -> Lattice:
        """Prepare a pass over a corpus, whose `own` links are left out of the counts."""
        source, target = (self._evidence.words(sides[k], k, threads) for k in (0, 1))
        jumps = (flat_jumps(), flat_jumps()) if flat else self._jumps
        own = own or SoftLinks(np.zeros_like(source.offsets), np.zeros(0, np.uint32))
        settings = smoothing(self.featurizer.levels, flat)
        return Lattice((source, target), self._evidence.lookup, jumps, settings, own)

    def decoder(self, corpus: Corpus, needs: DecodeRequest, threads: int) -> Decoder:
        """Prepare to find links with calibrated probabilities."""
        threshold = 2.0 if needs.threshold is None else needs.threshold
        lattice = self.lattice(self.featurizer.spell(corpus), None, False, threads)
        usable, reverse = (
            self.featurizer.lexicon.usable(corpus),
            needs.directions == (Direction.REVERSE,),
        )
        source, target = (side.lengths for side in corpus.sides)
        nobody = np.zeros(0, np.bool_)

        def decode(span: Span) -> Decoded:
            local = np.flatnonzero(usable[slice(*span)])
            chosen = local + span[0]
            found = lattice.posteriors(chosen, True, nobody, self.jump_counts, needs.probabilities)
            scratch = np.empty((1, FEATURES), np.float32)
            (links, marks), agreement = decide(lattice, chosen, found, threshold, scratch)
            lengths = np.zeros(span[1] - span[0], np.int64)
            lengths[local] = np.diff(links.offsets)
            candidates = Candidates(replace(links, offsets=offsets_of(lengths)), marks)
            if not needs.probabilities:
                return Decoded(candidates, None, None)
            likelihoods, scores = np.full(len(lengths), -np.inf), np.zeros(len(lengths))
            likelihoods[local] = _log_probabilities(lattice, chosen, found, reverse)
            scores[local] = np.minimum(agreement / np.maximum(source[chosen], target[chosen]), 1)
            return Decoded(candidates, likelihoods, scores)

        return Decoder(runs(cell_counts(source, target) * usable), decode)

    def table(self, reverse: Direction) -> TranslationTable:
        """Return one direction's translation table; unlinked tokens come from the null word."""
        counts = self.counts
        counts.verify(None, None)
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
        return TranslationTable(
            rows, given[order], values[order].astype(np.float64), np.where(totals > 0, totals, 1)
        )

    def translations(self, word: int, reverse: Direction) -> tuple[Array, F64, float]:
        """Return the words that one word emits, their counts, and its total."""
        counts = self.counts
        if reverse:
            counts.verify(counts.rows[word : word + 1], counts.rows[word + 1 : word + 2])
            row = slice(*counts.rows[word : word + 2])
            others, values = counts.columns[row], counts.counts[row]
        else:
            values_by_target: Any = counts.counts
            table = TranslationTable(
                counts.rows, counts.columns, values_by_target, np.zeros(0), counts.verify
            )
            others, values = table.translations(word)  # type: ignore[assignment]
        return others, values.astype(np.float64), float(values.sum(dtype=np.float64))

    def with_lexicon(self, lexicon: Lexicon) -> "HmmModel":
        """Return the model with the same words under other options."""
        return replace(self, featurizer=WordFeaturizer(lexicon))

    def pruned(self, least: float) -> "HmmModel":
        """Return the model without the pairs that are less probable than `least` both ways."""
        counts = self.counts
        counts.verify(None, None)
        totals = np.minimum(counts.linked[0][counts.columns], counts.linked[1][counts.targets()])
        keep = counts.counts >= least * totals
        rows = offsets_of(keep)[counts.rows]
        kept = CountTable(
            rows, counts.columns[keep], counts.counts[keep], counts.seen, counts.linked
        )
        return replace(self, counts=kept)

    def arrays(self) -> Iterator[tuple[str, Array]]:
        """Yield the named arrays that a model file holds."""
        counts = self.counts
        counts.verify(None, None)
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


def load_model(stored: StoredModel, lexicon: Lexicon) -> HmmModel:
    """Rebuild the model that `HmmModel.arrays` took apart."""
    source_size, target_size = map(len, lexicon.vocabularies)
    table = stored.table("", np.float32, target_size, source_size)

    def word_totals(name: str) -> tuple[F64, F64]:
        return (
            stored.array(f"source {name}", np.float64, (source_size,)),
            stored.array(f"target {name}", np.float64, (target_size,)),
        )

    counts = CountTable(
        table.rows,
        table.columns,
        table.values,
        word_totals("seen"),
        word_totals("linked"),
        table.verify,
    )
    jump_counts = stored.array("jumps", np.int64, no_jumps().shape)
    return HmmModel(WordFeaturizer(lexicon), counts, jump_counts)
