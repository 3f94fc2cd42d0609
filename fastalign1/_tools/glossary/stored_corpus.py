"""A corpus with its links in a temporary file, to be read again without aligning it again."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from fastalign1._base.arrays import I32, I64, Bool, run_indices
from fastalign1._base.machine import release_freed
from fastalign1._base.options import RunOptions
from fastalign1._base.spill import Spill
from fastalign1._base.threads import in_order, thread_count, threads_within
from fastalign1._corpus.atoms import CODE_SIGN, code_in, without_accelerators
from fastalign1._corpus.corpus import Origin
from fastalign1._corpus.lexicon import case_folded
from fastalign1._corpus.lines import Lines
from fastalign1._corpus.side import Side
from fastalign1._corpus.vocabulary import Vocabulary, VocabularyBuilder
from fastalign1._links.link_counts import used_words
from fastalign1._links.links import AlignedBatch, token_indices
from fastalign1._pipeline.linking import LinkedCorpus
from fastalign1._pipeline.shards import bytes_for_threads
from fastalign1._tools.glossary.compounds import Bonds, completed, count_neighbours, learn_bonds
from fastalign1._tools.glossary.spans import BatchSide
from fastalign1._tools.glossary.word_kinds import WordKinds, word_kinds


def _lines_with_signs(lines: Lines) -> I64:
    """Return the lines that may hold code."""
    signs = re.finditer(CODE_SIGN.pattern.encode(), lines.data)
    places = np.array([sign.start() for sign in signs], np.int64)
    return np.unique(np.searchsorted(lines.bounds, places + lines.bounds[0], "right") - 1)


def placeholder_tokens(side: Side) -> Bool:
    """Tell which tokens share a character with a placeholder or other code in the user's line."""
    has_sign = np.zeros(len(side.vocabulary), np.bool_)
    has_sign[_lines_with_signs(side.vocabulary.lines)] = True
    rows = side.sentences_with(has_sign)
    if side.text is not None:  # The signs may have been stripped from the tokens.
        rows = np.union1d(rows, side.text.rows[_lines_with_signs(side.text.lines)])
    chosen = side.take(rows)
    found = [
        (index, *match.span())
        for index, line in enumerate(chosen.lines().strings())
        for match in code_in(line)
    ]
    is_inside = np.zeros(len(side.tokens), np.bool_)
    if not found:
        return is_inside
    # With the sentence in the high bits, places rise through all sentences.
    sentences, starts, stops = np.array(found, np.int64).T
    sentence_of_token = np.repeat(np.arange(len(rows)), chosen.lengths)
    token_starts, token_stops = (sentence_of_token << 32) | chosen.character_spans().T
    begun = np.searchsorted(sentences << 32 | starts, token_stops)
    ended = np.searchsorted(sentences << 32 | stops, token_starts, "right")
    inside = np.flatnonzero(begun > ended)
    is_inside[inside + (side.offsets[rows] - chosen.offsets[:-1])[sentence_of_token[inside]]] = True
    return is_inside


def _untranslated_pairs(source: Side, target: Side) -> Bool:
    """Tell which pairs have the same sentence on both sides, as a book's licence often has."""
    is_copy = (source.lengths == target.lengths) & (source.lengths > _LONGEST_NAME)
    rows = np.flatnonzero(is_copy)
    texts = (side.take(rows).lines().strings() for side in (source, target))
    is_copy[rows] = [one == other for one, other in zip(*texts, strict=True)]
    return np.asarray(is_copy)


_LONGEST_NAME = 5
"""A pair of up to so many tokens may be the same on both sides because it is a name or a term."""
Result = TypeVar("Result")
_THREAD_BYTES = 30e6
_LINKS_OF_A_WORD_TO_SYLLABLES = 1.2
"""If words have more links than this on average, the other side's tokens are parts of words."""


class _StoredSide(NamedTuple):
    """One side of a batch, which holds only its own words and text."""

    side: Side
    linked: I32
    """The token of each link, without the links of placeholders."""
    is_placeholder: Bool
    is_attached: Bool
    """Whether a token follows the one before it without a space."""


def _attached_tokens(side: Side) -> Bool:
    is_attached = np.zeros(len(side.tokens), np.bool_)
    if side.text is not None and len(rows := side.text.rows):
        starts, stops = side.take(rows).character_spans().T
        tokens = run_indices(side.offsets[rows], side.lengths[rows])
        is_attached[tokens[1:]] = starts[1:] == stops[:-1]
        is_attached[side.offsets[:-1][side.lengths > 0]] = False
    return is_attached


class _Survey(NamedTuple):
    """The words of one side of a batch, and how they are linked."""

    vocabulary: Vocabulary
    unlinked_counts: I64
    link_count: int
    linked_token_count: int


def _prepared(batch: AlignedBatch) -> tuple[list[_StoredSide], list[_Survey], Origin]:
    """Return a batch as it is stored, a survey of each side, and where it came from."""
    sides = []
    for side in batch.corpus.sides:
        words, tokens = used_words(side)
        vocabulary = Vocabulary(words, np.bincount(tokens, minlength=len(words)))
        text = None if side.text is None else side.text.compacted()
        sides.append(replace(side, tokens=tokens, vocabulary=vocabulary, text=text))
    # Text that was left untranslated is set aside as placeholders are.
    is_copy = _untranslated_pairs(*sides)
    placeholders = [placeholder_tokens(side) | is_copy.repeat(side.lengths) for side in sides]
    linked = [token_indices(batch.links, index, side.offsets) for index, side in enumerate(sides)]
    is_kept = ~(placeholders[0][linked[0]] | placeholders[1][linked[1]])
    stored, surveys = [], []
    for side, link_tokens, is_placeholder in zip(sides, linked, placeholders, strict=True):
        kept = link_tokens[is_kept].astype(np.int32)
        stored.append(_StoredSide(side, kept, is_placeholder, _attached_tokens(side)))
        is_linked = np.zeros(len(side.tokens), np.bool_)
        is_linked[link_tokens] = True
        unlinked = side.tokens[~(is_linked | is_placeholder)]
        counts = np.bincount(unlinked, minlength=len(side.vocabulary))
        surveys.append(_Survey(side.vocabulary, counts, len(link_tokens), int(is_linked.sum())))
    return stored, surveys, batch.corpus.origin


class StoredCorpus:
    """The batches of a corpus, whose words are numbered through all of them."""

    kinds: tuple[WordKinds, WordKinds]
    """The words of the source and of the target."""
    languages: tuple[str, str] | None = None

    def __init__(self, linked: LinkedCorpus, fold_case: bool, run: RunOptions) -> None:
        self.run = run
        self._threads = threads_within(
            bytes_for_threads(run), _THREAD_BYTES, thread_count(run.threads)
        )
        self.spill = Spill(run.temp_dir)
        self._stored: list[Callable[[], tuple[list[I32], list[_StoredSide]]]] = []
        builders = VocabularyBuilder(), VocabularyBuilder()
        unlinked = [np.zeros(0, np.int64), np.zeros(0, np.int64)]
        link_count, linked_token_counts = 0, np.zeros(2, np.int64)
        for sides, surveys, origin in linked.batches(_prepared):
            ids = []
            for index, survey in enumerate(surveys):
                words = without_accelerators(survey.vocabulary.lines)
                own_ids = builders[index].add(
                    case_folded(words) if fold_case else words, survey.vocabulary.counts
                )
                if (missing := own_ids.max(initial=-1) + 1 - len(unlinked[index])) > 0:
                    unlinked[index] = np.pad(unlinked[index], (0, missing))
                np.add.at(unlinked[index], own_ids, survey.unlinked_counts)
                linked_token_counts[index] += survey.linked_token_count
                ids.append(own_ids)
            link_count += surveys[0].link_count
            self._stored.append(self.spill.put((ids, sides)))
            self.languages = origin.languages
        self.kinds = (
            word_kinds(builders[0].vocabulary, unlinked[0]),
            word_kinds(builders[1].vocabulary, unlinked[1]),
        )
        # Learning calls `map`, which must find no bonds yet, and so give the links as they came.
        self._bonds: dict[int, Bonds] = {}
        self._bonds = {
            index: self._learned_bonds(index)
            for index, kinds in enumerate(self.kinds)
            if not kinds.is_english
            and (
                link_count > _LINKS_OF_A_WORD_TO_SYLLABLES * linked_token_counts[1 - index]
                or kinds.is_written_without_spaces
            )
        }

    @property
    def batch_count(self) -> int:
        """The number of results that `map` yields."""
        return len(self._stored)

    def _learned_bonds(self, index: int) -> Bonds:
        parts = self.map(lambda *sides: count_neighbours(sides[index], sides[1 - index]))
        return learn_bonds(parts, self.kinds[index])

    def _batches(self) -> Iterator[tuple[int, list[I32], list[_StoredSide]]]:
        """Yield each batch's first row, the corpus's ids of its words, and its two sides."""
        first_row = 0
        for fetch in self._stored:
            ids, sides = fetch()
            yield first_row, ids, sides
            first_row += len(sides[0].side)

    def map(self, convert: Callable[[BatchSide, BatchSide], Result]) -> Iterator[Result]:
        """Yield what `convert` makes of each batch's source and target, in order."""

        def converted(batch: tuple[int, list[I32], list[_StoredSide]]) -> Result:
            first_row, all_ids, sides = batch
            both = [
                BatchSide(
                    kinds,
                    ids[stored.side.tokens],
                    stored.side.offsets,
                    stored.linked.astype(np.int64),
                    stored.is_placeholder,
                    stored.is_attached,
                    first_row,
                )
                for kinds, ids, stored in zip(self.kinds, all_ids, sides, strict=True)
            ]
            for index, bonds in self._bonds.items():
                both[index], both[1 - index] = completed(both[index], both[1 - index], bonds)
            return convert(*both)

        release_freed()
        return in_order(converted, self._batches(), self._threads)

    def written_pairs(self, rows: I64) -> dict[int, tuple[str, str]]:
        """Return these pairs as the user wrote them."""
        pairs: dict[int, tuple[str, str]] = {}
        rows = np.unique(rows)
        for first_row, _, sides in self._batches():
            own = rows[slice(*np.searchsorted(rows, [first_row, first_row + len(sides[0].side)]))]
            texts = (stored.side.take(own - first_row).lines().strings() for stored in sides)
            pairs.update(zip(own.tolist(), zip(*texts, strict=True), strict=True))
        return pairs
