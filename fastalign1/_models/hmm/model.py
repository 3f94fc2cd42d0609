"""A trained pair of HMM aligners that share one table of link counts.

p(emitted, links | given) is the product, over emitted tokens, of a jump from the last linked
position and the word's probability (Vogel, Ney and Tillmann 1996). The two directions are trained
in agreement (Liang, Taskar and Klein 2006).
"""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from fastalign1._base.arrays import F64, I32, I64, Array, offsets_of
from fastalign1._base.direction import BOTH_DIRECTIONS, SIDE_NAMES, SOURCE, TARGET, Direction
from fastalign1._corpus.corpus import Corpus
from fastalign1._corpus.lexicon import Lexicon
from fastalign1._corpus.side import Side, on_both_sides
from fastalign1._kernels.hmm.candidates import Decisions
from fastalign1._kernels.hmm.emission import EmissionInputs, SideWords
from fastalign1._kernels.hmm.forward_backward import Jumps
from fastalign1._kernels.hmm.layout import SoftLinks
from fastalign1._kernels.hmm.link_classifier import Examples, Network
from fastalign1._kernels.stages import StageRun
from fastalign1._links.evaluate import Gold
from fastalign1._links.links import Links
from fastalign1._models.hmm.counts import CountTable, EmissionTables
from fastalign1._models.hmm.decoding import BlockDecoder, Classifier, LinkStages
from fastalign1._models.hmm.jumps import flat_jumps, learned_jumps, no_jumps, word_habits
from fastalign1._models.hmm.link_network import (
    default_network,
    has_gate,
    network_arrays,
    network_lesson,
    stored_network,
    ungated,
)
from fastalign1._models.hmm.parameters import CURRENT, HmmParameters, stored_parameters
from fastalign1._models.hmm.posteriors import (
    Batch,
    CorpusPass,
    batch_spans,
    cell_counts,
    smoothing,
)
from fastalign1._models.hmm.word_features import FeaturizedSide, Unspaced, WordFeaturizer
from fastalign1._models.interface import Decoder, DecodeRequest, Lesson, PairDecoder, StoredModel
from fastalign1._models.translation_table import TranslationTable, column_entries

_BATCHES_OF_A_BLOCK = 16
"""This does not go by the threads, since each batch is a row group if the links go to Parquet."""


@dataclass(frozen=True)
class HmmModel:
    """Counts of linked word pairs, and of jumps as `no_jumps` lays them out."""

    featurizer: WordFeaturizer
    counts: CountTable
    jump_counts: I64
    network: Network | None
    """The link classifier, or None for the logistic one of models in format version 1."""
    directions = BOTH_DIRECTIONS
    default_symmetrization = "posterior"
    encoder_name = None

    def __reduce__(self) -> tuple[Any, ...]:
        # The cached tables are left behind when the model is sent to a cluster's worker.
        return HmmModel, (self.featurizer, self.counts, self.jump_counts, self.network)

    @property
    def lexicon(self) -> Lexicon:
        """The words that the model knows."""
        return self.featurizer.lexicon

    @property
    def parameters(self) -> HmmParameters:
        """The constants that the model was trained with, and aligns with."""
        return self.featurizer.parameters

    @property
    def link_threshold(self) -> float:
        """The probability from which a link is kept by default."""
        return self.parameters.link_threshold

    @property
    def is_fitted(self) -> bool:
        """Whether the network was fitted to a user's gold, which alone teaches it single words."""
        return self.network is not None and bool(self.network.word_rows.any())

    def constants(self) -> dict[str, Any]:
        """Return the constants that decide the links."""
        constants = asdict(self.parameters) | {"has_network": self.network is not None}
        return constants | ({"has_gate": True} if self.network and has_gate(self.network) else {})

    @cached_property
    def _emission_tables(self) -> EmissionTables:
        return EmissionTables(self.counts, self.featurizer)

    @cached_property
    def _jumps(self) -> tuple[Jumps, Jumps]:
        forward, reverse = (learned_jumps(counts, self.parameters) for counts in self.jump_counts)
        return forward, reverse

    @cached_property
    def classifier(self) -> Classifier:
        """What decides the links, given the posteriors."""
        emitting_target, emitting_source = self.jump_counts
        habits = word_habits(emitting_source), word_habits(emitting_target)
        return Classifier(self.network, habits)

    def side_words(self, featurized: FeaturizedSide, side: int, threads: int) -> SideWords:
        """Return the SOURCE or the TARGET side of a corpus as the kernels take it."""
        return self._emission_tables.side_words(featurized, side, threads)

    def pass_over(
        self,
        source: SideWords,
        target: SideWords,
        own_links: SoftLinks | None = None,
        flat: bool = False,
    ) -> CorpusPass:
        """Prepare a pass over a corpus.

        Training gives the corpus's `own_links`, which are left out of the counts, and may ask for
        `flat` jumps.
        """
        inputs = EmissionInputs(
            source=source,
            target=target,
            pair_counts=self._emission_tables.pair_counts,
            smoothing=smoothing(self.parameters, self.featurizer.levels, flat),
            own_links=own_links or SoftLinks(np.zeros_like(source.offsets), np.zeros(0, np.uint32)),
        )
        return CorpusPass(inputs, (flat_jumps(), flat_jumps()) if flat else self._jumps)

    def both_sides(
        self, sides: tuple[FeaturizedSide, FeaturizedSide], threads: int
    ) -> tuple[SideWords, SideWords]:
        """Return the `side_words` of the source and of the target."""
        tables = self._emission_tables
        source, target = on_both_sides(
            lambda side: tables.side_words(sides[side], side, threads), (SOURCE, TARGET), threads
        )
        return source, target

    def block_decoder(
        self, block: Corpus, classifier: Classifier, threads: int
    ) -> tuple[BlockDecoder, I64]:
        """Return a decoder for the block, and the number of cells that it has in each pair."""
        sides = source, target = self.featurizer.featurize(block)
        usable = self.featurizer.usable(block, sides)
        unspaced = [Unspaced(featurized.side, featurized.positions) for featurized in sides]
        corpus_pass = self.pass_over(*self.both_sides(sides, threads))
        cells = cell_counts(source.side.lengths, target.side.lengths) * usable
        return BlockDecoder(corpus_pass, classifier, unspaced, usable), cells

    def decoder(self, block: Corpus, request: DecodeRequest, threads: int) -> Decoder:
        """Prepare to find links with calibrated probabilities."""
        decoder, cells = self.block_decoder(block, self.classifier, threads)
        return Decoder(
            batch_spans(cells, _BATCHES_OF_A_BLOCK),
            partial(decoder.decode, request),
            decoder.thread_bytes,
        )

    def candidates(self, corpus: Corpus) -> tuple[Links, Examples]:
        """Return every link that a network would look at in these pairs, and what it would see."""
        classifier = self.classifier._replace(network=ungated(default_network()))
        decoder, cells = self.block_decoder(corpus, classifier, threads=1)
        links, examples = zip(
            *map(decoder.candidates, batch_spans(cells, _BATCHES_OF_A_BLOCK)), strict=True
        )
        arrays = (np.concatenate(column) for column in zip(*examples, strict=True))
        return Links.concatenate(links), Examples(*arrays)

    def pair_decoder(self) -> PairDecoder | None:
        """Return a short cut for single pairs, unless the text has marks for spaces."""
        has_space_marks = any(mark is not None for mark in self.featurizer.space_marks)
        return None if has_space_marks else HmmPairDecoder(self)

    def lesson(self, corpus: Corpus, gold: Gold, threads: int) -> Lesson[Network]:
        """Return how the network learns from these gold pairs."""
        return network_lesson(*self.candidates(corpus), gold, self._with_network)

    def _with_network(self, network: Network, threshold: float) -> "HmmModel":
        parameters = replace(self.parameters, link_threshold=threshold)
        return replace(self, featurizer=WordFeaturizer(self.lexicon, parameters), network=network)

    def without_fit(self) -> "HmmModel":
        """Return the model with the default network and threshold, or itself if never fitted."""
        return (
            self._with_network(default_network(), CURRENT.link_threshold)
            if self.is_fitted
            else self
        )

    def without_encoder(self) -> "HmmModel":
        """Return this model, since it has none."""
        return self

    def table(self, direction: Direction) -> TranslationTable:
        """Return one direction's translation table. Unlinked tokens come from the null word."""
        counts = self.counts
        counts.verify(None, None)
        words = counts.columns, counts.targets()
        unlinked = counts.seen[direction.emitted_side] - counts.linked[direction.emitted_side]
        from_null = np.flatnonzero(unlinked > 0).astype(np.int32)
        null_word = len(counts.seen[direction.given_side])
        given = np.append(words[direction.given_side], np.full(len(from_null), null_word, np.int32))
        emitted = np.append(words[direction.emitted_side], from_null)
        values = np.append(counts.counts, unlinked[from_null])
        order = np.argsort(emitted, kind="stable")
        totals = np.bincount(given, values, null_word + 1).astype(np.float64)
        return TranslationTable(
            rows=offsets_of(np.bincount(emitted, minlength=len(unlinked))),
            columns=given[order],
            values=values[order].astype(np.float64),
            totals=np.where(totals > 0, totals, 1),
        )

    def translations(self, word: int, direction: Direction) -> tuple[Array, F64, float]:
        """Return the words that one word emits, their counts, and its total."""
        counts = self.counts
        emitted: Array
        if direction is Direction.FORWARD:
            emitted, entries = column_entries(counts.rows, counts.columns, word)
        else:
            entries = np.arange(counts.rows[word], counts.rows[word + 1])
            emitted = counts.columns[entries]
        counts.verify(entries, entries + 1)
        values = counts.counts[entries]
        return emitted, values.astype(np.float64), float(values.sum(dtype=np.float64))

    def with_lexicon(self, lexicon: Lexicon) -> "HmmModel":
        """Return the model with the same words under other options."""
        return replace(self, featurizer=WordFeaturizer(lexicon, self.parameters))

    def pruned(self, least: float) -> "HmmModel":
        """Return the model without the pairs that are less probable than `least` both ways."""
        counts = self.counts
        counts.verify(None, None)
        totals = np.minimum(
            counts.linked[SOURCE][counts.columns], counts.linked[TARGET][counts.targets()]
        )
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
        for side, name in enumerate(SIDE_NAMES):
            yield f"{name} seen", counts.seen[side]
            yield f"{name} linked", counts.linked[side]
        yield "jumps", self.jump_counts
        if self.network is not None:
            yield from network_arrays(self.network)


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
    featurizer = WordFeaturizer(lexicon, stored_parameters(stored.constants))
    has_network = stored.constants is not None and stored.constants["has_network"]
    return HmmModel(
        featurizer, counts, jump_counts, stored_network(stored) if has_network else None
    )


_LONGEST_SENTENCE = 256
_FIRST_ROOM = 4096


def _with_room(side: SideWords, word_count: int) -> SideWords:
    """Return a copy with room for so many words, and for one sentence of the greatest length."""
    facts = np.resize(side.facts, (word_count, side.facts.shape[1]))
    spellings = np.resize(side.spellings, (word_count, side.spellings.shape[1]))
    tokens, offsets = np.zeros(_LONGEST_SENTENCE, np.int32), np.array([0, _LONGEST_SENTENCE])
    return SideWords(tokens, offsets, facts, spellings)


class HmmPairDecoder:
    """A corpus of one pair that is overwritten again and again, and whose vocabulary grows."""

    longest = _LONGEST_SENTENCE

    def __init__(self, model: HmmModel) -> None:
        self._model = model
        self._sides: dict[int, SideWords] = {}
        self._word_counts = [0, 0]
        self._prepared: tuple[StageRun, I32, Decisions] | None = None

    def add_words(self, side: Side, side_index: int) -> int:
        """Take in the words of `side`, and return the number that the first of them gets."""
        featurized = self._model.featurizer.featurize_side(side, side_index)
        new = self._model.side_words(featurized, side_index, threads=1)
        first = self._word_counts[side_index]
        stop = self._word_counts[side_index] = first + len(new.facts)
        known = self._sides.get(side_index)
        if known is None or stop > len(known.facts):
            known = self._sides[side_index] = _with_room(known or new, 2 * stop + _FIRST_ROOM)
            self._prepared = None
        known.facts[first:stop], known.spellings[first:stop] = new.facts, new.spellings
        return first

    def _prepare(self) -> tuple[StageRun, I32, Decisions]:
        # A batch sizes its matrices by its sentences, so for now they have the greatest length.
        for side in self._sides.values():
            side.offsets[1] = _LONGEST_SENTENCE
        corpus_pass = self._model.pass_over(self._sides[SOURCE], self._sides[TARGET])
        batch = Batch(corpus_pass, np.zeros(1, np.int64))
        link_stages = LinkStages(self._model.classifier, batch)
        stages = [*batch.emission_stages(), *batch.posterior_stages(), *link_stages.listing()]
        stages += link_stages.judging(skips_sure_links=False)
        return StageRun(stages), batch.bundles.lengths[0, :, 0], link_stages.out

    def links(self, source: list[int], target: list[int]) -> Links:
        """Return the default links of one pair, with their probabilities."""
        run, lengths, out = self._prepared = self._prepared or self._prepare()
        for side_index, words in ((SOURCE, source), (TARGET, target)):
            side = self._sides[side_index]
            side.tokens[: len(words)] = words
            side.offsets[1] = lengths[side_index] = len(words)
        run(bundle_count=1)
        is_likely = out.probabilities[: out.offsets[1]] >= self._model.link_threshold
        (kept,) = is_likely.nonzero()
        return Links(np.array([0, len(kept)]), out.positions[kept], out.probabilities[kept])
