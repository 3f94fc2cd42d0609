"""EM for the two HMMs in agreement.

The first passes see a small sample, which then grows to the whole corpus: the slow early progress
is made where it is cheap. All that a pass hands on is integers, so neither threads nor parts
change the result.
"""

import zlib
from collections.abc import Iterator, Mapping
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F32, I64, U32, Array, offsets_of
from fastalign1._base.errors import InputError
from fastalign1._base.log import log
from fastalign1._base.runner import Handle, Runner
from fastalign1._base.threads import Span, in_order
from fastalign1._corpus.corpus import Corpus
from fastalign1._kernels.hmm.emission import LINK_UNIT
from fastalign1._kernels.hmm.soft_counts import WORD_BITS, soft_links
from fastalign1._models.em import Step
from fastalign1._models.hmm.counts import Counts, Pairs, SoftLinks, added, count_links
from fastalign1._models.hmm.emission_tables import CountTable, FeaturizedSide, WordFeaturizer
from fastalign1._models.hmm.initial_counts import Prior, of_dictionary, of_model
from fastalign1._models.hmm.jumps import no_jumps
from fastalign1._models.hmm.model import HmmModel
from fastalign1._models.hmm.parameters import RECIPE
from fastalign1._models.hmm.posteriors import cell_counts, runs
from fastalign1._models.interface import Training, TrainingTask

PAIR_BYTES = 150
"""What a word pair takes at the peak: its counts while they merge, and its slots on every level."""
_GOLDEN_RATIO = (5**0.5 - 1) / 2


class _Pass(NamedTuple):
    """The share of the pairs that a pass sees, and whether it ignores jumps."""

    share: float
    flat: bool = False


class _Part(NamedTuple):
    """Some pairs. A pass that sees a share of them takes those whose `lots` are below it."""

    sides: tuple[FeaturizedSide, FeaturizedSide]
    lots: F32


class _Found(NamedTuple):
    """What a pass found in a part."""

    soft: SoftLinks
    jump_counts: I64
    likelihood: float = 0.0


def schedule(pairs: int, iterations: int | None, started: bool) -> list[_Pass]:
    """Return the passes for a corpus; `iterations` of them are HMM passes over all of it."""
    share = min(1.0, RECIPE.warm_pairs / max(pairs, 1))
    passes = [_Pass(share, flat=True)] * (0 if started else RECIPE.flat_passes)
    if share == 1:
        return passes + [_Pass(1.0)] * (iterations or RECIPE.small_passes)
    passes += [_Pass(share)] * RECIPE.warm_passes
    while (share := share * RECIPE.growth) < 0.6:
        passes.append(_Pass(share))
    return passes + [_Pass(1.0)] * (iterations or (1 if pairs > 30 * RECIPE.warm_pairs else 2))


def _prepared(corpus: Corpus, first: int, featurizer: WordFeaturizer) -> _Part:
    # Multiples of the golden ratio spread every sample evenly over the corpus.
    lots = (np.arange(first, first + len(corpus)) * _GOLDEN_RATIO % 1 * 0.9999).astype(np.float32)
    lots[~featurizer.lexicon.usable(corpus)] = np.inf
    return _Part(featurizer.spell(corpus), lots)


def _unlinked(part: _Part, share: float) -> _Found:
    """Mark the first sample as counted, with no links yet."""
    offsets = offsets_of(part.lots < share)
    return _Found(SoftLinks(offsets, np.zeros(offsets[-1], np.uint32)), no_jumps())


def _expect(
    part: _Part,
    old: _Found,
    model: HmmModel,
    now: _Pass,
    learning: float,
    measure: bool,
    threads: int,
) -> _Found:
    lattice = model.lattice(part.sides, old.soft, now.flat, threads)
    chosen = np.flatnonzero(part.lots < now.share)
    cells = cell_counts(*(spelled.side.lengths[chosen] for spelled in part.sides))
    least = float(RECIPE.least_flat_count if now.flat else RECIPE.least_count)
    lengths, jump_counts, likelihood = np.zeros(len(part.lots), np.int64), no_jumps(), 0.0

    def link(span: Span) -> tuple[U32, I64 | None, float]:
        sentences = chosen[slice(*span)]
        learners = part.lots[sentences] < (0 if now.flat else learning)
        jumps = no_jumps() if learners.any() else jump_counts
        found = lattice.posteriors(sentences, False, learners, jumps, measure)
        links, own = lattice.buffer("links", len(found.forward), np.uint32), lengths[sentences]
        size = soft_links(*found[:5], now.flat, least, LINK_UNIT, links, own)
        lengths[sentences] = own
        return links[:size].copy(), jumps if learners.any() else None, found.likelihoods.sum()

    links, used = np.empty(1024, np.uint32), 0
    for piece, jumps, logs in in_order(link, runs(cells), threads):
        if used + len(piece) > len(links):
            links.resize((used + len(piece)) * 9 // 8, refcheck=False)
        links[used : used + len(piece)] = piece
        used, likelihood = used + len(piece), likelihood + logs
        if jumps is not None:
            jump_counts += jumps
    return _Found(SoftLinks(offsets_of(lengths), links[:used]), jump_counts, likelihood)


def _count(
    part: _Part, found: _Found, sizes: tuple[int, ...], limit: float, threads: int
) -> tuple[Counts, I64, float]:
    sides = [(spelled.side, spelled.ids) for spelled in part.sides]
    return count_links(sides, found.soft, sizes, limit, threads), *found[1:]


class HmmTrainer:
    """Trains both directions on parts of these `lengths`, `usable` pairs in all."""

    name = "hmm"

    def __init__(
        self,
        runner: Runner,
        parts: list[Handle],
        lengths: list[int],
        usable: int,
        featurizer: WordFeaturizer,
        prior: Prior | None,
        measure: bool,
    ) -> None:
        self._runner, self._featurizer, self._prior, self._measure = (
            runner,
            featurizer,
            prior,
            measure,
        )
        started = prior is not None and bool(prior.jump_counts.any())
        self._passes = schedule(usable, featurizer.lexicon.options.iterations, started)
        self._learning = RECIPE.jump_pairs / max(usable, 1)
        self.done, self.total = 0, len(self._passes)
        shared, firsts = runner.share(featurizer), offsets_of(np.array(lengths))[:-1].tolist()
        tasks = [(part, first, shared) for part, first in zip(parts, firsts, strict=True)]
        self._parts = runner.map(_prepared, tasks)
        self._found = runner.map(_unlinked, [(part, self._passes[0].share) for part in self._parts])
        self._pruned = False
        self._update()

    def _update(self) -> float:
        """Count the soft links into the next `model`, and return their pass's likelihood."""
        runner, prior = self._runner, self._prior
        limit = runner.table_bytes / PAIR_BYTES
        sizes = tuple(map(len, self._featurizer.lexicon.vocabularies))
        jump_counts, likelihoods = no_jumps() if prior is None else prior.jump_counts.copy(), []

        def counted() -> Iterator[Counts]:
            parts = zip(self._parts, self._found, strict=True)
            tasks = [(*own, sizes, limit, runner.threads) for own in parts]
            for counts, jumps, likelihood in runner.stream(_count, tasks):
                jump_counts[:] += jumps
                likelihoods.append(likelihood)
                yield counts
            if prior:
                yield prior.counts

        self.model = HmmModel(self._featurizer, CountTable.of(_nothing(sizes)), jump_counts)
        counts = added(counted(), limit)
        self._pruned = counts.pruned
        counts = counts._replace(pairs=counts.pairs.at_least(1))
        self.model = HmmModel(self._featurizer, CountTable.of(counts), jump_counts)
        return sum(likelihoods)

    def step(self) -> Step:
        """Run one pass."""
        runner = self._runner
        rest = self._passes[self.done], self._learning, self._measure, runner.threads
        model, parts = runner.share(self.model), zip(self._parts, self._found, strict=True)
        self._found = runner.map(_expect, [(*own, model, *rest) for own in parts])
        del model, parts
        likelihood = self._update()
        self.done += 1
        return Step(likelihood) if self._measure else Step()

    def finish(self) -> None:
        """Let go of what only training needs."""
        self._parts, self._found = [], []
        pairs = f"{len(self.model.counts.columns):,}"
        log.info("hmm: %s word pairs", pairs)
        if self._pruned:
            log.warning("to fit in memory, the table is pruned to %s word pairs", pairs)

    def state(self) -> Iterator[tuple[str, Array]]:
        """Yield the soft links and jumps, from which all else follows."""
        yield "done", np.array([self.done])
        names = "soft.offsets", "soft.links", "jump_counts"
        found = self._runner.stream(attrgetter(*names), [(one,) for one in self._found])
        for number, arrays in enumerate(found):
            yield from zip((f"{number}/{name}" for name in names), arrays, strict=True)

    def restore(self, state: Mapping[str, Array]) -> None:
        """Go on from what `state` gave."""
        self.done = int(state["done"][0])
        self._found = self._runner.hold(
            _Found(
                SoftLinks(state[f"{k}/soft.offsets"], state[f"{k}/soft.links"]),
                state[f"{k}/jump_counts"],
            )
            for k in range(len(self._parts))
        )
        self._update()


def _nothing(sizes: tuple[int, ...]) -> Counts:
    """Return no counts; a model of them takes the old one's place while the new ones add up."""
    empty = np.zeros(0, np.int64)
    seen = np.zeros(sizes[0], np.int64), np.zeros(sizes[1], np.int64)
    return Counts.of_pairs(Pairs(empty, empty), seen)


def start_training(task: TrainingTask) -> Training:
    """Set up the one trainer that trains both directions."""
    lexicon, prior = task.lexicon, None
    if max(map(len, lexicon.vocabularies)) >> WORD_BITS:
        raise InputError("the corpus has too many distinct words for hmm; try --min-count")
    if task.dictionary is not None:
        prior = of_dictionary(task.dictionary, lexicon, lexicon.options.dictionary_weight)
    if task.start is not None:
        assert isinstance(task.start, HmmModel)
        earlier = of_model(task.start, lexicon)
        prior = earlier.plus(prior) if prior else earlier
    usable = int(task.length_histogram[:, 2].sum())
    trainer = HmmTrainer(
        task.runner,
        task.shards,
        task.shard_lengths,
        usable,
        WordFeaturizer(lexicon),
        prior,
        task.track_likelihood,
    )
    checksums = [zlib.crc32(array.data) for array in prior.counts.pairs] if prior else []
    return Training([trainer], lambda: trainer.model, checksums)
