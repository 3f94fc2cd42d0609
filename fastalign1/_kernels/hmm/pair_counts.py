"""Hash tables from which the counts of word pairs are read, a vector at a time.

Each target group (a word, or all words with one prefix) has a table of the source groups that it
was linked to. A source group's first slot follows from its id modulo the table's size. Ids go by
frequency, so that puts the common groups side by side, in few cache lines.

A table's size is a power of two, and it starts at a multiple of that size. So one number, its
*locator*, says both: it is the middle of the table, and its lowest set bit is half of the size.

A key that finds its first slot taken spills into another, and leaves its flag behind. Each key has
one of a few flags, so a search for an absent key can nearly always end at the first slot.
"""

from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F32, I32, I64
from fastalign1._kernels.dialect import f, signed, u
from fastalign1._kernels.float_vectors import bits_of, load_slots, load_wide, store, where
from fastalign1._kernels.hmm.layout import LANES, WORD_BITS, Vector, append_bits, zeros
from fastalign1._kernels.jit import helper, kernel

_FLAG_COUNT = 4
_WITHOUT_FLAGS = (1 << WORD_BITS) - 1
_FLAGS = ((1 << _FLAG_COUNT) - 1) << WORD_BITS


class HashedCounts(NamedTuple):
    """The slots of all tables. There are fewer than 2 ** 31."""

    keys: I32
    """Slot k's key is keys[2k], which is 0 if the slot is free."""
    counts: F32
    """The same memory as `keys`: slot k's count is counts[2k + 1]."""


class WordPairCounts(NamedTuple):
    """Target word w was linked to columns[rows[w] : rows[w + 1]], each `counts` times."""

    rows: I64
    columns: I32
    counts: F32


class LevelGroups(NamedTuple):
    """How the words are grouped on one level of back-off."""

    member_offsets: I64
    members: I32
    """Target group g holds the words members[member_offsets[g] : member_offsets[g + 1]]."""
    locators: I32
    """The table of each target group."""
    source_keys: I32
    """The key of each source word's group."""


class Searches(NamedTuple):
    """A list of searches, each for one key in one table. The key 0 is never found."""

    locators: I32
    keys: I32
    slots: I32
    spilled: I32
    """This and the slots are room to work in."""
    counts: F32
    """The results."""


def keys_of(source_groups: I32) -> I32:
    """Return the keys of source groups, with their flags."""
    ids_from_one = source_groups.astype(np.int64) + 1
    flags = 1 << (WORD_BITS + (ids_from_one * 0x9E3779B1 >> 29) % _FLAG_COUNT)
    return np.asarray(ids_from_one | flags, np.int32)


@helper
def slot_of(locator: int, number: int) -> int:
    """Return a table's slot of this number, modulo its size. This works on vectors too."""
    return (locator & (locator - 1)) + (number & (locator ^ (locator - 1)))


@helper
def _later_slot(locator: int, key: int, attempt: int) -> int:
    """Return where to look after the first slot: a hash of the key, then ever longer steps."""
    return slot_of(locator, (key * 0x9E3779B1 >> 13) + (attempt * (attempt + 1) >> 1))


@helper
def _holds(hashed: HashedCounts, at: int, key: int) -> bool:
    return (hashed.keys[at] ^ key) & _WITHOUT_FLAGS == 0


@kernel
def fill_hashed_counts(
    target_groups: I64, level: LevelGroups, pairs: WordPairCounts, out: HashedCounts
) -> None:
    """Fill the empty tables of these target groups, by adding up the rows of their members."""
    keys = out.keys
    for group in target_groups:
        locator = signed(level.locators[group])
        for word in level.members[level.member_offsets[group] : level.member_offsets[group + 1]]:
            for pair in range(u(pairs.rows[word]), u(pairs.rows[word + 1])):
                key = signed(level.source_keys[u(pairs.columns[pair])])
                at, attempt = u(2 * slot_of(locator, key)), 0
                while keys[at] and not _holds(out, at, key):
                    keys[at] |= (key & _FLAGS) * (attempt == 0)
                    at = u(2 * _later_slot(locator, key, attempt))
                    attempt += 1
                keys[at] |= key & _WITHOUT_FLAGS
                out.counts[at + u(1)] += pairs.counts[pair]


@helper
def _spilled_count(hashed: HashedCounts, locator: int, key: int) -> np.float32:
    """Return the count of a key whose first slot was taken by another."""
    attempt = 0
    while True:
        at = u(2 * _later_slot(locator, key, attempt))
        if (hashed.keys[at] == 0) | _holds(hashed, at, key):
            return hashed.counts[at + u(1)]
        attempt += 1


@helper
def look_up_count(hashed: HashedCounts, locator: int, key: int) -> np.float32:
    """Return how often two groups were linked."""
    locator, key = signed(locator), signed(key)
    at = u(2 * slot_of(locator, key))
    is_there = _holds(hashed, at, key)
    if hashed.keys[at] & key & _FLAGS * (not is_there):
        return _spilled_count(hashed, locator, key)
    return f(hashed.counts[at + u(1)] * f(is_there))


@helper
def search_first_slots(
    hashed: HashedCounts, slots: I32, at: int, keys: Vector
) -> tuple[Vector, Vector]:
    """Look for a vector of keys in their first slots, which are slots[at:].

    Return the counts that are found there, or zeros, and a mask of the keys that may be elsewhere.
    """
    stored_keys, counts = load_slots(hashed.keys, slots, at)
    is_missing = (stored_keys ^ keys) & _WITHOUT_FLAGS > 0
    return where(is_missing, zeros(), counts), is_missing & (stored_keys & keys > _WITHOUT_FLAGS)


@helper
def search_all(hashed: HashedCounts, searches: Searches, size: int) -> None:
    """Write the results of so many searches, which must fill whole vectors."""
    for at in range(0, size, LANES):
        store(
            searches.slots,
            at,
            slot_of(load_wide(searches.locators, at), load_wide(searches.keys, at)),
        )
    left = signed(0)
    for first in range(0, size, 64):
        bits = u(0)
        for at in range(first, min(first + 64, size), LANES):
            counts, may_have_spilled = search_first_slots(
                hashed, searches.slots, at, load_wide(searches.keys, at)
            )
            store(searches.counts, at, counts)
            bits |= bits_of(may_have_spilled) << u(at - first)
        left = append_bits(searches.spilled, left, first, bits, u(0))
    # Each round makes one attempt for every search that is left. No branch waits for a slot.
    attempt = 0
    while left:
        waiting, left = searches.spilled[:left], 0
        for index in waiting:
            search = u(index)
            key = signed(searches.keys[search])
            at = u(2 * _later_slot(signed(searches.locators[search]), key, attempt))
            searches.counts[search], searches.spilled[u(left)] = hashed.counts[at + u(1)], index
            left += (hashed.keys[at] != 0) & (not _holds(hashed, at, key))
        attempt += 1
