"""Choosing the pairs that each pass of training sees.

In training, a pair's own links are left out of the counts so that it cannot confirm them. A copy of
the pair would confirm them after all. So a pair with the same words as an earlier one takes part in
no pass, although its words still count towards the vocabulary's frequencies. A pair that is nearly
a copy of an earlier one takes part only in the last pass, and adds only the links that are new.

Near copies are found by hashing, so some are missed and count as originals. A pair that repeats
only one side is an original too, and a very short pair is never a near copy. Of pairs that are
alike the first is the original, so their order matters.

Whether an original is in a pass's sample goes by its words and not by its line.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F32, U8, U64, Bool, offsets_of
from fastalign1._base.runner import Handle, Runner
from fastalign1._base.threads import Span, for_each, spans
from fastalign1._kernels.hmm.fingerprints import (
    NEAR_KEYS,
    Fingerprints,
    HashedSide,
    KeyTable,
    fingerprint_pairs,
    mark_repeats,
)

ORIGINAL, NEAR_COPY, LEFT_OUT = range(3)
"""The roles of pairs. One that is left out is a copy, or is empty or too long."""
NEAR_COPY_KEY = 1.0
"""The sample key of a near copy. Those of the originals are lower, and the rest are infinite."""
_BYTES_PER_KEY = 48
"""What a key takes at most in the hash table of `mark_repeats`."""
_TOKENS_PER_TASK = 1e6


class KeyedPairs(NamedTuple):
    """A shard's keys. Those of a pair that is not usable are 0."""

    fingerprints: Fingerprints
    usable: Bool


def keyed_pairs(source: HashedSide, target: HashedSide, usable: Bool, threads: int) -> KeyedPairs:
    """Work out the keys of a shard's pairs."""
    out = Fingerprints(
        np.zeros((1 + NEAR_KEYS, len(usable)), np.uint64),
        np.zeros(len(usable), np.uint64),
        np.zeros(len(usable), np.uint32),
    )

    def fingerprint(span: Span) -> None:
        rows = span[0] + np.flatnonzero(usable[span[0] : span[1]])
        fingerprint_pairs(source, target, rows, np.empty(2 * NEAR_KEYS, np.uint32), out)

    for_each(fingerprint, spans(source.offsets, _TOKENS_PER_TASK), threads)
    return KeyedPairs(out, usable)


def _keys(pairs: KeyedPairs, kind: int) -> tuple[U64, U64]:
    return pairs.fingerprints.keys[kind], pairs.fingerprints.sketches


def roles_of_pairs(runner: Runner, shards: Sequence[Handle], lengths: Sequence[int]) -> list[U8]:
    """Return the role of each pair of each shard, given handles to their `KeyedPairs`."""
    pair_count = sum(lengths)
    roles = np.full(pair_count, ORIGINAL, np.uint8)
    first_rows = offsets_of(np.array(lengths))
    # If memory is short, each round looks at only a part of all possible keys.
    rounds = int(pair_count * _BYTES_PER_KEY / runner.table_bytes) + 1
    slot_count = 1 << int(1.4 * pair_count / rounds + 100).bit_length()
    for kind in range(1 + NEAR_KEYS):
        role = NEAR_COPY if kind else LEFT_OUT
        for part in range(rounds):
            table = KeyTable(np.zeros(2 * slot_count, np.uint64), part, rounds)
            all_keys = runner.stream(_keys, [(shard, kind) for shard in shards])
            for (keys, sketches), first_row in zip(all_keys, first_rows, strict=False):
                mark_repeats(keys, sketches, table, role, roles[first_row:])
    return np.split(roles, first_rows[1:-1])


def sample_keys(pairs: KeyedPairs, roles: U8) -> F32:
    """Return a key for each pair. A pass takes the pairs whose key is below its share."""
    # With 24 bits, no key is rounded up to 1.
    keys = (pairs.fingerprints.sample_keys >> 8).astype(np.float32) / np.float32(1 << 24)
    keys[roles == NEAR_COPY] = NEAR_COPY_KEY
    keys[(roles == LEFT_OUT) | ~pairs.usable] = np.inf
    return np.asarray(keys)
