"""Finding, counting and scoring the phrase pairs of a corpus (Koehn, Och and Marcu 2003)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F64, I32, I64, U8, Array, offsets_of
from fastalign1._base.direction import SOURCE, TARGET
from fastalign1._base.errors import TooLargeError
from fastalign1._base.memory import memory_limit
from fastalign1._base.threads import for_each, in_order, spans
from fastalign1._corpus.corpus import Corpus
from fastalign1._corpus.line_buffer import SPARE, Lines
from fastalign1._corpus.side import Side, renumbered
from fastalign1._corpus.vocabulary import Vocabulary
from fastalign1._kernels.phrases import (
    SENTENCE,
    SOURCE_LENGTH,
    SOURCE_START,
    TARGET_LENGTH,
    TARGET_START,
    LinkedSentences,
    PhrasePairs,
    Phrases,
    find_phrases,
    hash_inner_links,
    sort_keys,
)
from fastalign1._kernels.text.formatting import PhraseSide, write_phrases
from fastalign1._links.links import Links, token_indices

_PEAK_BYTES_PER_OCCURRENCE = 130
_SPECIAL_TO_MOSES = b"|[] "
"""A bar parts the fields, and a word in square brackets is a non-terminal."""
_SEPARATOR = b"|||"
_HASH_FACTOR = np.uint64(0x9E3779B97F4A7C15)
_LINES_AT_ONCE = 50_000
_MOST_BYTES_OF_NUMBERS = 140
"""What a line takes beside its words and links."""
_START_COLUMNS, _LENGTH_COLUMNS = (SOURCE_START, TARGET_START), (SOURCE_LENGTH, TARGET_LENGTH)


class _Groups(NamedTuple):
    """The order that sorts some keys, and the bounds of its runs of equal ones."""

    order: I64
    bounds: I64

    @staticmethod
    def of(keys: Array) -> "_Groups":
        order = np.argsort(keys)
        ordered = keys[order]
        changes = np.flatnonzero(ordered[1:] != ordered[:-1]) + 1
        end = [len(keys)] if len(keys) else []
        return _Groups(order, np.concatenate([[0], changes, end]).astype(np.int64))


def _occurrences(keys: Array) -> I64:
    """Return, for each key, how often it occurs."""
    order, bounds = _Groups.of(keys)
    counts = np.empty(len(order), np.int64)
    counts[order] = np.repeat(np.diff(bounds), np.diff(bounds))
    return counts


def _alphabetical(side: Side) -> Side:
    """Escape what Moses would misread, and number the words as `LC_ALL=C sort` orders its lines.

    There each word is followed by a space, and a phrase by the separator, which is added as a word.
    """
    spelled = side.vocabulary.lines.data
    for character in _SPECIAL_TO_MOSES:
        spelled = spelled.replace(bytes([character]), b"&#%d;" % character)
    words = [*spelled.split(b"\n")[:-1], _SEPARATOR]
    in_order = sorted(set(words), key=lambda word: word + b" ")
    new_ids = {word: word_id for word_id, word in enumerate(in_order)}
    ids = np.array([new_ids[word] for word in words], np.int32)
    vocabulary = Vocabulary(
        Lines.of_bytes(b"\n".join([*in_order, b""])), np.ones(len(in_order), np.int64)
    )
    return Side(renumbered([(side.tokens, ids)]), side.offsets, vocabulary)


def _lexical_weights(sides: tuple[Side, Side], links: Links) -> list[F64]:
    """Return each token's mean probability given its partners, or given the null word."""
    linked_tokens, linked_words, partner_counts, unlinked_counts = [], [], [], []
    for side_index, side in enumerate(sides):
        indices = token_indices(links, side_index, side.offsets)
        partners = np.bincount(indices, minlength=len(side.tokens))
        linked_tokens.append(indices)
        linked_words.append(side.tokens[indices].astype(np.int64))
        partner_counts.append(partners)
        unlinked_counts.append(
            np.bincount(side.tokens[partners == 0], minlength=len(side.vocabulary))
        )
    pair_counts = _occurrences(linked_words[SOURCE] << 32 | linked_words[TARGET])
    weights = []
    for emitted, given in ((SOURCE, TARGET), (TARGET, SOURCE)):
        tokens, partners = sides[emitted].tokens, partner_counts[emitted]
        totals = np.bincount(linked_words[given], minlength=len(unlinked_counts[given]))
        probabilities = pair_counts / (totals + unlinked_counts[given])[linked_words[given]]
        sums = np.bincount(linked_tokens[emitted], probabilities, len(tokens))
        from_null = unlinked_counts[emitted][tokens] / max(unlinked_counts[emitted].sum(), 1)
        weights.append(np.where(partners > 0, sums / np.maximum(partners, 1), from_null))
    return weights


def _room_for(count: int) -> PhrasePairs:
    return PhrasePairs(np.empty((count, 5), np.int32), np.empty((count, 2), np.uint64))


def _all_occurrences(
    sides: tuple[Side, Side], links: Links, longest: int, threads: int
) -> PhrasePairs:
    """Find every phrase pair: once to count them, and once to write them down."""
    source, target = sides
    positions = np.ascontiguousarray(links.positions)
    corpus = LinkedSentences(
        source.tokens, source.offsets, target.tokens, target.offsets, links.offsets, positions
    )
    longest_sentence = max(int(side.lengths.max(initial=0)) for side in sides)
    tasks = spans(source.offsets, 1e5)

    def find(task: int, out: PhrasePairs) -> int:
        scratch = np.empty((4, longest_sentence), np.int32)
        return find_phrases(corpus, tasks[task], longest, scratch, out)

    def write(task: int) -> None:
        rows = slice(offsets[task], offsets[task + 1])
        find(task, PhrasePairs(occurrences.places[rows], occurrences.hashes[rows]))

    counts = in_order(lambda task: find(task, _room_for(0)), list(range(len(tasks))), threads)
    offsets = offsets_of(np.array(list(counts), np.int64))
    needed_bytes = offsets[-1] * _PEAK_BYTES_PER_OCCURRENCE
    if needed_bytes > memory_limit():
        raise TooLargeError(f"its {offsets[-1]:,} phrase pairs (see --max-phrase)", needed_bytes)
    occurrences = _room_for(offsets[-1])
    for_each(write, list(range(len(tasks))), threads)
    return occurrences


def _distinct_pairs(
    occurrences: PhrasePairs, links: Links, least: int, threads: int
) -> tuple[I32, I64]:
    """Return a place of each frequent pair, and the counts of its two phrases and of the pair.

    The place is the first of those at which the pair has its commonest links.
    """
    source_hashes, target_hashes = occurrences.hashes.T
    source_counts, target_counts = in_order(_occurrences, [source_hashes, target_hashes], threads)
    pair_hashes = source_hashes * _HASH_FACTOR + target_hashes
    order, bounds = _Groups.of(pair_hashes)
    pair_counts = np.diff(bounds)
    # Most pairs occur once. Only among the others is there a choice.
    repeated = order[np.repeat(pair_counts > 1, pair_counts)]
    link_hashes = np.empty(len(repeated), np.uint64)
    hash_inner_links(
        links.offsets,
        np.ascontiguousarray(links.positions),
        occurrences.places[repeated],
        link_hashes,
    )
    preferences = np.arange(len(order))
    preferences[repeated] -= _occurrences(pair_hashes[repeated] * _HASH_FACTOR + link_hashes) * len(
        order
    )
    frequent = pair_counts >= least
    chosen = (
        np.minimum.reduceat(preferences[order], bounds[:-1])[frequent] % len(order)
        if len(order)
        else order
    )
    counts = [source_counts[chosen], target_counts[chosen], pair_counts[frequent]]
    return occurrences.places[chosen], np.column_stack(counts)


def _first_tokens(side: Side, side_index: int, places: I32) -> I64:
    return np.asarray(side.offsets[places[:, SENTENCE]] + places[:, _START_COLUMNS[side_index]])


def _ranks(side: Side, starts: I64, lengths: I32) -> I64:
    """Return numbers that sort as the phrases do, word by word.

    Each round sorts by the rank so far, followed by as many more words as fit in 64 bits.
    """
    word_bits = len(side.vocabulary).bit_length()
    ranks, keys = np.zeros(len(starts), np.uint64), np.empty(len(starts), np.uint64)
    words_done, free_bits = 0, 64
    phrases = Phrases(
        side.tokens, starts, lengths, side.vocabulary.words.index(_SEPARATOR.decode())
    )
    while words_done < lengths.max(initial=0):
        sort_keys(phrases, words_done, word_bits, keys)
        words_taken = free_bits // word_bits
        keys >>= np.uint64(word_bits * (64 // word_bits - words_taken))
        order, bounds = _Groups.of(keys | ranks << np.uint64(word_bits * words_taken % 64))
        ranks[order] = np.repeat(np.arange(len(bounds) - 1, dtype=np.uint64), np.diff(bounds))
        words_done, free_bits = words_done + words_taken, 64 - len(bounds).bit_length()
    return ranks.view(np.int64)


def moses_lines(
    corpus: Corpus, links: Links, longest: int, least: int, threads: int
) -> Iterator[U8]:
    """Yield Moses' lines for pairs of up to `longest` words a side, seen `least` times or more.

    A pair's links and lexical weights are those of the first occurrence that has its
    commonest links.
    """
    sides = _alphabetical(corpus.source), _alphabetical(corpus.target)
    places, counts = _distinct_pairs(
        _all_occurrences(sides, links, longest, threads), links, least, threads
    )

    def ranks(side_index: int) -> I64:
        side, lengths = sides[side_index], places[:, _LENGTH_COLUMNS[side_index]].copy()
        return _ranks(side, _first_tokens(side, side_index, places), lengths)

    source_ranks, target_ranks = in_order(ranks, [SOURCE, TARGET], threads)
    order = np.argsort(source_ranks << 32 | target_ranks)
    source, target = (
        PhraseSide(
            side.tokens,
            side.offsets,
            side.vocabulary.lines.text,
            side.vocabulary.lines.bounds,
            weights,
        )
        for side, weights in zip(sides, _lexical_weights(sides, links), strict=True)
    )
    byte_totals = [offsets_of(np.diff(side.vocabulary.lines.bounds)[side.tokens]) for side in sides]
    positions = np.ascontiguousarray(links.positions)

    def text(start: int) -> U8:
        rows = order[start : start + _LINES_AT_ONCE]
        chosen = places[rows]
        most_links = (chosen[:, SOURCE_LENGTH] * chosen[:, TARGET_LENGTH]).sum()
        most_bytes = len(rows) * _MOST_BYTES_OF_NUMBERS + len("49-49 ") * most_links + SPARE
        for side_index, totals in enumerate(byte_totals):
            firsts = _first_tokens(sides[side_index], side_index, chosen)
            most_bytes += (
                totals[firsts + chosen[:, _LENGTH_COLUMNS[side_index]]] - totals[firsts]
            ).sum()
        out = np.empty(most_bytes, np.uint8)
        return out[
            : write_phrases((source, target), links.offsets, positions, chosen, counts[rows], out)
        ]

    return in_order(text, range(0, len(order), _LINES_AT_ONCE), threads)
