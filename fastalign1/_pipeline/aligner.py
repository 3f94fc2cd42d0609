"""A trained model, and what can be asked of it."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import BinaryIO, TypeVar

import numpy as np

from fastalign1._base.arrays import F64, Array
from fastalign1._base.atomic_output import check_distinct, open_output
from fastalign1._base.direction import BOTH_DIRECTIONS, Direction
from fastalign1._base.errors import OptionError
from fastalign1._base.input_stream import PathLike
from fastalign1._base.options import LinkOptions, TextOptions, check_count, check_range
from fastalign1._base.threads import Span, in_order, thread_count
from fastalign1._corpus.corpus import Corpus, Sentence, blocks_of
from fastalign1._corpus.input_warnings import InputWarnings
from fastalign1._corpus.lexicon import Lexicon
from fastalign1._corpus.line_buffer import Lines
from fastalign1._links.links import AlignedBatch, Links
from fastalign1._models.interface import DecodeRequest, Model
from fastalign1._models.registry import model_kind
from fastalign1._models.translation_table import Entries

R = TypeVar("R")
Pairs = Corpus | Iterable[tuple[Sentence, Sentence]]
BLOCK_BYTES = 64e6
"""How much of a corpus is decoded at a time."""


def as_corpus(pairs: Pairs, options: TextOptions) -> Corpus:
    """Return a corpus as it is, or encode pairs of sentences."""
    return pairs if isinstance(pairs, Corpus) else Corpus.from_pairs(pairs, **asdict(options))


@dataclass(frozen=True, eq=False, repr=False)
class Aligner:
    """A trained model. Get one from `train` or `load_aligner`.

    Methods take a `Corpus`, or (source, target) pairs of strings or token lists.
    """

    trained_model: Model
    text_options: TextOptions
    _inputs: tuple[str, ...] = ()
    extras: Mapping[str, Array] = field(default_factory=dict)
    """Arrays that are stored with the model and mean nothing to it, such as language models."""

    def __repr__(self) -> str:
        source, target = map(len, self.lexicon.vocabularies)
        return f"<Aligner: {self.model}, {source:,} source and {target:,} target words>"

    @property
    def lexicon(self) -> Lexicon:
        """The words."""
        return self.trained_model.lexicon

    @property
    def model(self) -> str:
        """The kind of model: ibm1, ibm2, diagonal or hmm."""
        return self.lexicon.options.model

    def align(
        self,
        corpus: Pairs,
        *,
        symmetrize: str | None = None,
        threshold: float | None = None,
        link_identical: bool = False,
        probabilities: bool = False,
        threads: int | None = None,
    ) -> Links:
        """Return each pair's links. A higher `threshold` keeps fewer and surer ones."""
        options = LinkOptions(
            symmetrize=symmetrize,
            threshold=threshold,
            link_identical=link_identical,
            probabilities=probabilities,
        )
        return Links.concatenate(self._each(corpus, options, threads, lambda found: found.links))

    def score(self, corpus: Pairs, *, threads: int | None = None) -> F64:
        """Rate each pair from 0 to 1: the share of its longer side that is linked in agreement."""
        found = self._each(corpus, LinkOptions(probabilities=True), threads, lambda a: a.scores)
        return np.concatenate([np.zeros(0), *(part for part in found if part is not None)])

    def log_probabilities(
        self, corpus: Pairs, *, reverse: bool = False, threads: int | None = None
    ) -> F64:
        """Return ln p(target | source) for each pair; minus infinity for a skipped one."""
        options = LinkOptions(symmetrize="reverse" if reverse else "forward", probabilities=True)
        found = self._each(corpus, options, threads, lambda aligned: aligned.likelihoods)
        return np.concatenate([np.zeros(0), *(part for part in found if part is not None)])

    def translations(
        self, word: str, *, top: int | None = None, reverse: bool = False
    ) -> list[tuple[str, float]]:
        """Return a source word's (translation, probability), best first; [] if it is unknown."""
        return [(other, p) for other, p, _ in self._translations(word, top, reverse)]

    def table(
        self, *, threshold: float = 0.0, top: int | None = None, reverse: bool = False
    ) -> Iterator[tuple[str | None, str, float]]:
        """Yield (source, target, p(target | source)) in printed order; None is the null word."""
        given = [*self.lexicon.vocabularies[reverse].words, None]
        emitted = self.lexicon.vocabularies[not reverse].words
        for batch in self._entries(threshold, top, reverse, thread_count(None))[1]:
            for one, other, probability in zip(*(column.tolist() for column in batch), strict=True):
                yield given[one], emitted[other], probability

    def save(self, path: PathLike, *, prune: float | None = None) -> None:
        """Write the model to one file, if asked without translations less probable than `prune`."""
        check_distinct([path], self._inputs)
        with open_output(path) as file:
            self._pruned(prune)._write(file)

    def _write(self, file: BinaryIO) -> None:
        from fastalign1._formats.storage.model_file import write_model

        write_model(file, self.trained_model, self.lexicon, self.text_options, self.extras)

    def _with_lexicon(self, lexicon: Lexicon) -> "Aligner":
        return replace(self, trained_model=self.trained_model.with_lexicon(lexicon))

    def _pruned(self, least: float | None) -> "Aligner":
        check_range("prune", least, 0, 1)
        return replace(self, trained_model=self.trained_model.pruned(least)) if least else self

    def _require(self, reverse: bool) -> None:
        if reverse not in self.trained_model.directions:
            name = "reverse" if reverse else "forward"
            raise OptionError(f"this model was trained without the {name} direction")

    def _translations(
        self, word: str, top: int | None, reverse: bool
    ) -> list[tuple[str, float, float]]:
        """Return (translation, probability, count), best first."""
        check_count("top", top, 1)
        self._require(reverse)
        number = self.lexicon.known_id(word, reverse)
        if number < 0:
            return []
        others, counts, total = self.trained_model.translations(
            number, Direction.from_flag(reverse)
        )
        if top and top < len(counts):
            keep = counts >= np.partition(counts, -top)[-top]
            others, counts = others[keep], counts[keep]
        words = self.lexicon.vocabularies[not reverse].lines.take(others.astype(np.int64)).strings()
        ranked = sorted(zip(words, counts.tolist(), strict=True), key=lambda e: (-e[1], e[0]))
        return [(other, count / total, count) for other, count in ranked[:top] if count > 0]

    def _entries(
        self, threshold: float, top: int | None, reverse: bool, threads: int
    ) -> tuple[Lines, Iterator[Entries]]:
        """Return the given words as they are printed, and the table's entries in that order."""
        from fastalign1._formats.tables.translation_table import printed_words

        check_range("threshold", threshold, 0, 1)
        check_count("top", top, 1)
        self._require(reverse)
        names, order = printed_words(self.lexicon.vocabularies[reverse])
        emitted = self.lexicon.vocabularies[not reverse].order
        return names, self.trained_model.table(Direction.from_flag(reverse)).entries(
            order, emitted, threshold, top, threads
        )

    def _plan(self, options: LinkOptions) -> tuple[str, DecodeRequest]:
        """Return the symmetrisation to use, and what the model must work out for it."""
        how, directions = options.symmetrize, self.trained_model.directions
        if how is None and (
            model_kind(self.model).default_symmetrization or options.threshold is not None
        ):
            how = "posterior"
        elif how is None:
            how = "grow-diag-final-and" if directions[1:] else ("forward", "reverse")[directions[0]]
        if how != "posterior":
            directions = {"forward": (Direction.FORWARD,), "reverse": (Direction.REVERSE,)}.get(
                how, BOTH_DIRECTIONS
            )
        for reverse in directions:
            self._require(reverse)
        threshold = (
            self.trained_model.link_threshold if options.threshold is None else options.threshold
        )
        wanted = options.probabilities
        return how, DecodeRequest(directions, wanted, threshold if how == "posterior" else None)

    def _aligned(
        self,
        corpus: Corpus,
        options: LinkOptions,
        threads: int,
        finish: Callable[[AlignedBatch], R],
    ) -> Iterator[R]:
        """Yield what `finish` makes of consecutive runs of the pairs, on the decoding threads."""
        how, needs = self._plan(options)
        for block in blocks_of(corpus, BLOCK_BYTES):
            identical = None
            if options.link_identical:
                from fastalign1._links.identical_words import Identical

                identical = Identical(block, self.lexicon.options)

            def choose(span: Span) -> R:
                decoded = decoder.decode(span)  # noqa: B023
                links = decoded.candidates.chosen(how, needs.threshold or 0.0)
                if not options.probabilities:
                    links = replace(links, link_probabilities=None)
                part = block[slice(*span)]  # noqa: B023
                links = identical.forced(part, links) if identical else links  # noqa: B023
                scores = decoded.scores
                scores = None if scores is None else scores * self.lexicon.length_fit(part)
                return finish(AlignedBatch(part, links, decoded.likelihoods, scores))

            decoder = self.trained_model.decoder(block, needs, threads)
            yield from in_order(choose, decoder.spans, threads)

    def _each(
        self,
        pairs: Pairs,
        options: LinkOptions,
        threads: int | None,
        pick: Callable[[AlignedBatch], R],
    ) -> list[R]:
        corpus, input_warnings = as_corpus(pairs, self.text_options), InputWarnings()
        input_warnings.check_lengths(corpus, self.lexicon.options.max_length, False)
        input_warnings.report()
        return list(self._aligned(corpus, options, thread_count(threads), pick))


def load_aligner(path: PathLike) -> Aligner:
    """Open a model that `Aligner.save` or the command line wrote."""
    from fastalign1._formats.storage.model_file import read_model

    model, text_options, extras = read_model(os.fspath(path))
    return Aligner(model, text_options, (), extras)
