"""Numbers that stand for the content of a sentence pair, so that repeats can be found.

Two pairs with the same words have the same exact key. Two pairs that differ in a word or two are
found in two steps:

1. They probably share one of their near keys. Such a key is made of each side's MinHash value
   (Broder 1997), which is the least hash of any two adjacent words.
2. Their sketches differ in few bits. Each token of a pair flips one of 64 bits, chosen by its word.
"""

from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import I32, I64, U8, U32, U64
from fastalign1._kernels.dialect import bit_count, prefetch, u
from fastalign1._kernels.jit import helper, kernel

NEAR_KEYS = 6
"""The number of near keys that a pair has, each from another hash function."""
_MOST_DIFFERENCE = 0.35
"""The share of the bits that are set in either of two sketches in which near copies may differ."""
_FEWEST_TOKENS = 5
"""A shorter sentence with one word changed is no near copy, but a sentence of its own."""
_LOOK_AHEAD = 16
_ODD_CONSTANT = 0x9E3779B97F4A7C15


class HashedSide(NamedTuple):
    """One side of a corpus, with a hash of each of its words."""

    tokens: I32
    offsets: I64
    word_hashes: U64


class Fingerprints(NamedTuple):
    """The keys of some pairs."""

    keys: U64
    """(1 + NEAR_KEYS, pairs): the exact key, and then the near ones."""
    sketches: U64
    sample_keys: U32
    """A number that is spread evenly, and that stays the same if the two sides are exchanged."""


@helper
def _mixed(value: int) -> int:
    """Return 64 bits of which each depends on all bits of the value."""
    value = (value ^ value >> u(32)) * u(_ODD_CONSTANT)
    value = (value ^ value >> u(29)) * u(_ODD_CONSTANT)
    return value ^ value >> u(32)


@kernel
def hash_words(text: U8, bounds: I64, out: U64) -> None:
    """Write a hash of each line of the text."""
    for word in range(len(out)):
        value = u(1)
        for at in range(bounds[word], bounds[word + 1]):
            value = _mixed(value + u(text[u(at)]))
        out[word] = value


@helper
def _hash_sentence(side: HashedSide, row: int, min_hashes: U32) -> tuple[int, int]:
    """Return a sentence's hash and its sketch, and write its MinHash values."""
    for near in range(NEAR_KEYS):
        min_hashes[near] = 0xFFFFFFFF
    sentence_hash = previous = sketch = u(0)
    for token in range(side.offsets[row], side.offsets[row + 1]):
        word = side.word_hashes[u(side.tokens[u(token)])]
        sentence_hash = (sentence_hash ^ sentence_hash >> u(31)) * u(_ODD_CONSTANT) + word
        sketch ^= u(1) << (word & u(63))
        bigram = (previous + (word ^ word >> u(7))) * u(_ODD_CONSTANT)
        for near in range(NEAR_KEYS):
            hashed = np.uint32((bigram >> u(32)) + u(near) * bigram)
            min_hashes[near] = min(min_hashes[near], np.uint32(hashed * u(0x85EBCA6B)))
        previous = word
    return _mixed(sentence_hash), sketch


@kernel
def fingerprint_pairs(
    source: HashedSide, target: HashedSide, rows: I64, scratch: U32, out: Fingerprints
) -> None:
    """Write the keys of these rows. `scratch` has room for 2 * NEAR_KEYS numbers."""
    source_min_hashes, target_min_hashes = scratch[:NEAR_KEYS], scratch[NEAR_KEYS:]
    for row in rows:
        source_hash, source_sketch = _hash_sentence(source, row, source_min_hashes)
        target_hash, target_sketch = _hash_sentence(target, row, target_min_hashes)
        out.sample_keys[row] = _mixed(source_hash + target_hash) >> u(32)
        out.sketches[row] = source_sketch ^ target_sketch
        exact_key = out.keys[0, row] = _mixed(source_hash) + target_hash
        shorter = min(
            source.offsets[row + 1] - source.offsets[row],
            target.offsets[row + 1] - target.offsets[row],
        )
        for near in range(NEAR_KEYS):
            near_key = _mixed(u(source_min_hashes[near])) + _mixed(u(target_min_hashes[near]))
            out.keys[1 + near, row] = near_key if shorter >= _FEWEST_TOKENS else exact_key


class KeyTable(NamedTuple):
    """A hash table of the keys that have been seen, each with its latest unmarked pair's sketch."""

    slots: U64
    """A key and a sketch for each slot. The slots are a power of two, and never all taken."""
    part: int
    part_count: int
    """Only the keys that fall into this one of so many parts are looked at."""


@kernel
def mark_repeats(keys: U64, sketches: U64, table: KeyTable, mark: int, marks: U8) -> None:
    """Add pairs to the table, and raise to `mark` the marks of those that are like an earlier one.

    The key 0 stands for no pair, and always gets the mark.
    """
    slots, mask = table.slots, u(len(table.slots) - 2)
    for index in range(len(keys)):
        if index + _LOOK_AHEAD < len(keys):
            prefetch(slots, keys[index + _LOOK_AHEAD] & mask)
        key, sketch = keys[index], sketches[index]
        if (key >> u(40)) * u(table.part_count) >> u(24) != table.part:
            continue
        at = key & mask
        while slots[at] != key and slots[at] != 0:
            at = (at + u(2)) & mask
        earlier = slots[at + u(1)]
        is_alike = bit_count(sketch ^ earlier) <= _MOST_DIFFERENCE * bit_count(sketch | earlier)
        if slots[at] == key and is_alike:
            marks[index] = max(marks[index], mark)
        else:
            slots[at], slots[at + u(1)] = key, sketch
