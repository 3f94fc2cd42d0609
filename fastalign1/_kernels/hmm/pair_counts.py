"""Hash tables from which the counts of word pairs are read, eight at a time.

Each target group (a word, or all words with one prefix) has a table of the source groups that it
was linked to. A source group's first slot follows from its id modulo the table's size. Ids go by
frequency, so that puts the common groups side by side, in few cache lines.

A key that finds its first slot taken spills into another, and leaves its flag behind. Each key has
one of a few flags, so a search for an absent key can nearly always end at the first slot.
"""

from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F32, I32, I64, U32
from fastalign1._kernels.dialect import f, lowest_bit, signed, u
from fastalign1._kernels.float_vectors import FLAG_BITS, probe_eight, store
from fastalign1._kernels.hmm.layout import LANES, first_bits
from fastalign1._kernels.jit import helper, kernel

_ID_BITS = 32 - FLAG_BITS
_WITHOUT_FLAGS = (1 << _ID_BITS) - 1


class HashedCounts(NamedTuple):
    """Target group g has the slots from starts[g] up to starts[g + 1], a power of two of them."""

    starts: I64
    keys: U32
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
    source_groups: I32
    """The group of each source word."""


@helper
def key_of(source_group: int) -> int:
    """Return a source group's key, with its flag."""
    id_from_one = signed(source_group) + 1
    return id_from_one | 1 << (_ID_BITS + (id_from_one * 0x9E3779B1 >> 29) % FLAG_BITS)


@helper
def _next_slot(key: int, attempt: int) -> int:
    """Return where to look after the first slot: a hash of the key, then ever longer steps."""
    return (key * 0x9E3779B1 >> 13) + (attempt * (attempt + 1) >> 1)


@helper
def _holds(hashed: HashedCounts, slot: int, key: int) -> bool:
    return (hashed.keys[slot] ^ key) & _WITHOUT_FLAGS == 0


@kernel
def fill_hashed_counts(
    target_groups: I64, level: LevelGroups, pairs: WordPairCounts, out: HashedCounts
) -> None:
    """Fill the empty tables of these target groups, by adding up the rows of their members."""
    keys = out.keys
    for group in target_groups:
        start = out.starts[group]
        mask = out.starts[group + 1] - start - 1
        for word in level.members[level.member_offsets[group] : level.member_offsets[group + 1]]:
            for pair in range(u(pairs.rows[word]), u(pairs.rows[word + 1])):
                key = key_of(level.source_groups[u(pairs.columns[pair])])
                slot, attempt = u(2 * (start + (key & mask))), 0
                while keys[slot] and not _holds(out, slot, key):
                    keys[slot] |= (key & ~_WITHOUT_FLAGS) * (attempt == 0)
                    slot = u(2 * (start + (_next_slot(key, attempt) & mask)))
                    attempt += 1
                keys[slot] |= key & _WITHOUT_FLAGS
                out.counts[slot + u(1)] += pairs.counts[pair]


@helper
def _spilled_count(hashed: HashedCounts, start: int, mask: int, key: int) -> np.float32:
    """Return the count of a key whose first slot was taken by another."""
    attempt = 0
    while True:
        slot = u(2 * (start + (_next_slot(key, attempt) & mask)))
        if hashed.keys[slot] == 0 or _holds(hashed, slot, key):
            return hashed.counts[slot + u(1)]
        attempt += 1


@helper
def look_up_count(hashed: HashedCounts, target_group: int, source_group: int) -> np.float32:
    """Return how often two groups were linked."""
    start = hashed.starts[u(target_group)]
    mask = hashed.starts[u(target_group + 1)] - start - 1
    key = key_of(source_group)
    slot = u(2 * (start + (key & mask)))
    if _holds(hashed, slot, key):
        return hashed.counts[slot + u(1)]
    may_have_spilled = hashed.keys[slot] & key & ~_WITHOUT_FLAGS
    return _spilled_count(hashed, start, mask, key) if may_have_spilled else f(0)


@helper
def look_up_counts(
    hashed: HashedCounts, target_group: int, source_keys: U32, n: int, out: F32, at: int
) -> None:
    """Write to out[at:] how often the target group was linked to each of n source groups."""
    start = hashed.starts[u(target_group)]
    mask = hashed.starts[u(target_group + 1)] - start - 1
    for first in range(0, n, 64):
        # Nearly every key is in its first slot or nowhere. A bit marks each of the others.
        spilled = u(0)
        for i in range(first, min(first + 64, n), LANES):
            counts, bits = probe_eight(hashed.keys, start, mask, source_keys, i)
            store(out, at + i, counts)
            spilled |= bits << u(i - first)
        spilled &= first_bits(n - first)
        while spilled:
            i = first + lowest_bit(spilled)
            spilled &= spilled - u(1)
            out[u(at + i)] = _spilled_count(hashed, start, mask, signed(source_keys[u(i)]))
