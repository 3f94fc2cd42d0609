"""From UTF-8 bytes to word ids, and rewriting, selecting and counting those."""

from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import I32, I64, U8, U16, U64, Bool
from fastalign1._kernels.dialect import (
    bit_count,
    bytes_between,
    load_eight,
    lowest_bit,
    store_eight,
    u,
)
from fastalign1._kernels.jit import helper, kernel
from fastalign1._kernels.text.characters import (
    BAR,
    LINE_FEED,
    RETURN,
    SPACE,
    TAB,
)

_MIX, _OTHER_MIX = u(0x9E3779B97F4A7C15), u(0xC2B2AE3D27D4EB4F)
_KEY_MASKS = np.array([(1 << 8 * min(max(n - 8, 0), 8)) - 1 for n in range(24)], np.uint64)
"""Item n + 8 keeps the first n bytes of eight."""
_FEEDS = u(0x0101010101010101 * LINE_FEED)
"""A key is a word's bytes XOR these. No word has a line feed, so zeros can pad it."""


@kernel
def find_tokens(text: U8, start: int, stop: int, edges: I32, line_ends: I32) -> int:
    """Split text[start:stop], which ends in a line feed, at ASCII whitespace.

    Token k is text[edges[2k] : edges[2k + 1]], and `line_ends` gets the number of tokens up to
    each line's end. `text` and `edges` need 64 spare items. Returns the number of tokens.
    """
    edge_count = lines = 0
    after_space = u(1)
    for at in range(start, stop, 64):
        inside = ~u(0) >> u(max(0, at + 64 - stop))
        spaces = (
            bytes_between(text, at, SPACE, SPACE) | bytes_between(text, at, TAB, RETURN) | ~inside
        )
        changes = spaces ^ (spaces << u(1) | after_space)
        after_space = spaces >> u(63)
        feeds = bytes_between(text, at, LINE_FEED, LINE_FEED) & inside
        while feeds:
            line_ends[lines] = (edge_count + bit_count(changes & (feeds ^ (feeds - u(1))))) >> 1
            lines += 1
            feeds &= feeds - u(1)
        count = bit_count(changes)
        # Writing 16 at a time, some of them junk, beats a mispredicted exit for every 64 bytes.
        for group in range(edge_count, edge_count + count, 16):
            for k in range(16):
                edges[u(group + k)] = at + lowest_bit(changes)
                changes &= changes - u(1)
        edge_count += count
    return edge_count >> 1


@kernel
def mark_irregular_lines(text: U8, start: int, stop: int, is_irregular: Bool) -> None:
    """Mark each line of text[start:stop] with whitespace other than one space between tokens.

    A space and a carriage return at the end of a line do not count. `text` needs 64 spare bytes.
    """
    line, after_feed = 0, u(1)
    for at in range(start, stop, 64):
        inside = ~u(0) >> u(max(0, at + 64 - stop))
        feeds = bytes_between(text, at, LINE_FEED, LINE_FEED) & inside
        before_feed = bytes_between(text, at + 1, LINE_FEED, LINE_FEED)
        ends = feeds | bytes_between(text, at, RETURN, RETURN) & before_feed
        is_spare = bytes_between(text, at + 1, SPACE, SPACE) | feeds << u(1) | after_feed
        spare_spaces = bytes_between(text, at, SPACE, SPACE) & is_spare
        irregular = (spare_spaces | bytes_between(text, at, TAB, RETURN) & ~ends) & inside
        while irregular:
            earlier = (irregular ^ (irregular - u(1))) >> u(1)
            is_irregular[line + bit_count(feeds & earlier)] = True
            irregular &= irregular - u(1)
        line += bit_count(feeds)
        after_feed = feeds >> u(63)


@helper
def _eight(text: U8, at: int, stop: int) -> int:
    """Return up to eight bytes of text[at:stop], as a key has them."""
    half = u(4 * min(max(stop - at, 0), 8))
    return u((load_eight(text, at) ^ _FEEDS) & ~(~u(0) << half << half))


@helper
def _same_tail(text: U8, start: int, stop: int, words: U8, begin: int, end: int) -> bool:
    """Tell whether two words whose first 16 bytes are equal are the same word."""
    if stop - start != end - begin:
        return False
    for k in range(16, stop - start, 8):
        if _eight(text, start + k, stop) != _eight(words, begin + k, end):
            return False
    return True


class WordTable(NamedTuple):
    """A hash table from words to ids, with room for as many words as it has `counts`."""

    slots: I32
    """Each word's id, at or after the place that its hash names. A free slot holds -1."""
    keys: U64
    """Each word's first 16 bytes, which settle nearly every comparison."""
    counts: I64
    words: U8
    """The bytes of all words, each followed by a line feed."""
    offsets: I64


@helper
def _first_slot(low: int, high: int, mask: int) -> int:
    mixed = low * _MIX + high * _OTHER_MIX
    return u((mixed ^ mixed >> u(32)) * _MIX >> u(32) & mask)


@helper
def _known_short_words(text: U8, edges: I32, first: int, table: WordTable, ids: I32) -> int:
    """Write ids from the token `first` on, and return the first token that is new or long."""
    slots, keys = table.slots, table.keys
    mask = u(len(slots) - 1)
    for token in range(first, len(ids)):
        start = edges[u(2 * token)]
        length = u(edges[u(2 * token + 1)] - start)
        if length >= u(16):
            return token
        low = (load_eight(text, start) ^ _FEEDS) & _KEY_MASKS[length + u(8)]
        high = (load_eight(text, start + 8) ^ _FEEDS) & _KEY_MASKS[length]
        slot = _first_slot(low, high, mask)
        while True:
            word = slots[slot]
            if word < 0:
                return token
            if (keys[u(2 * word)] ^ low) | (keys[u(2 * word + 1)] ^ high) == u(0):
                break
            slot = (slot + u(1)) & mask
        ids[u(token)] = word
    return len(ids)


@kernel
def intern(
    text: U8, edges: I32, first: int, add: bool, table: WordTable, size: int, ids: I32
) -> tuple[int, int]:
    """Write the ids of the tokens from `first` on. New ones get -1, unless `add` is set.

    This stops early if the table, which holds `size` words, becomes full. It returns the next token
    and the new size. With `add`, the call that reaches the end counts all the tokens.
    """
    slots, keys, counts, words, offsets = table
    mask = u(len(slots) - 1)
    token = _known_short_words(text, edges, first, table, ids)
    while token < len(ids):
        start, stop = int(edges[u(2 * token)]), int(edges[u(2 * token + 1)])
        low, high = _eight(text, start, stop), _eight(text, start + 8, stop)
        rest = high
        for at in range(start + 16, stop, 8):
            rest = (rest >> u(29) ^ rest) * _MIX ^ _eight(text, at, stop)
        slot = _first_slot(low, rest, mask)
        while True:
            word = slots[slot]
            if word < 0:
                if not add:
                    break
                end = offsets[size] + stop - start
                if size == len(counts) or end + 64 > len(words):
                    return token, size
                for at in range(0, stop - start, 8):
                    store_eight(words, offsets[size] + at, load_eight(text, start + at))
                words[end] = LINE_FEED
                offsets[size + 1] = end + 1
                keys[2 * size], keys[2 * size + 1] = low, high
                word = slots[slot] = size
                size += 1
                break
            if (keys[u(2 * word)] == low) & (keys[u(2 * word + 1)] == high) and (
                stop - start < 16
                or _same_tail(text, start, stop, words, offsets[word], offsets[word + 1] - 1)
            ):
                break
            slot = (slot + u(1)) & mask
        ids[u(token)] = word
        token = _known_short_words(text, edges, token + 1, table, ids)
    for word in ids[: len(ids) if add else 0]:
        counts[u(word)] += 1
    return len(ids), size


@kernel
def find_separators(text: U8, bounds: I64, bars: bool, first: I64, counts: I32, glued: I32) -> None:
    """Find the separators in each line: lone '|||' tokens if `bars`, or else tabs.

    Fills where the first stands (or the line feed, if none), their count, and the count of
    '|||' that touch a word. `text` needs 64 spare bytes.
    """
    mark = BAR if bars else TAB
    for line in range(len(bounds) - 1):
        start, stop = bounds[line], bounds[line + 1] - 1
        first[line], counts[line], glued[line] = stop, 0, 0
        for group in range(start, stop, 64):
            marks = bytes_between(text, group, mark, mark) & ~u(0) >> u(max(0, group + 64 - stop))
            while marks:
                at = group + lowest_bit(marks)
                marks &= marks - u(1)
                if bars:
                    if text[at + 1] != mark or text[at + 2] != mark:
                        continue
                    if (at > start and text[at - 1] > SPACE) or text[at + 3] > SPACE:
                        glued[line] += 1
                        continue
                first[line] = min(first[line], at)
                counts[line] += 1


@kernel
def copy_lines(text: U8, starts: I64, stops: I64, out: U8) -> None:
    """Write each text[start:stop] and a line feed to `out`. Both need 8 spare bytes."""
    size = 0
    for line in range(len(starts)):
        length = stops[line] - starts[line]
        for at in range(0, length, 8):
            store_eight(out, size + at, load_eight(text, starts[line] + at))
        out[size + length] = LINE_FEED
        size += length + 1


@helper
def _stands_at(text: U8, at: int, words: U8, start: int, stop: int) -> bool:
    """Tell whether the text goes on with words[start:stop]."""
    differences = u(0)
    for k in range(0, stop - start, 8):
        differences |= _eight(text, at + k, at + stop - start) ^ _eight(words, start + k, stop)
        if differences:
            break
    return not differences


@helper
def _character_count(words: U8, start: int, stop: int) -> int:
    """Count the bytes of words[start:stop] but those that UTF-8 marks, by 10, as continuations.

    `_eight` leaves those two highest bits as they are.
    """
    count = stop - start
    for at in range(start, stop, 8):
        eight = _eight(words, at, stop)
        count -= bit_count(eight & ~(eight << u(1)) & u(0x8080808080808080))
    return count


@kernel
def locate_tokens(
    text: U8, bounds: I64, tokens: I32, offsets: I64, words: U8, word_bounds: I64, spans: I32
) -> None:
    """Find each sentence's tokens, in order, in its line of `text`.

    `spans` (tokens, 2) gets where each starts and stops, in characters from the line's start.
    `text` and `words` need 8 spare bytes.
    """
    for line in range(len(bounds) - 1):
        at, characters = bounds[line], 0
        for token in range(offsets[line], offsets[line + 1]):
            start, stop = word_bounds[tokens[token]], word_bounds[tokens[token] + 1] - 1
            # Only a token from a list can start with a space, and one more space stands before it.
            if token > offsets[line] and words[start] == SPACE:
                at, characters = at + 1, characters + 1
            last_place = bounds[line + 1] - 1 - (stop - start)
            while at <= last_place and not _stands_at(text, at, words, start, stop):
                characters += text[at] & 0xC0 != 0x80
                at += 1
            spans[token, 0] = characters
            characters += _character_count(words, start, stop)
            spans[token, 1] = characters
            at += stop - start


@kernel
def renumber(tokens: I32 | U16, new_ids: I32, out: I32) -> None:
    """Write new_ids[tokens] to `out`, which may be `tokens`."""
    for k in range(len(tokens)):
        out[k] = new_ids[u(tokens[k])]


@kernel
def count_words(tokens: I32, counts: I64) -> None:
    """Add each word's number of tokens to `counts`."""
    for word in tokens:
        counts[u(word)] += 1


@kernel
def expand(
    tokens: I32, offsets: I64, piece_offsets: I64, pieces: I32, out: I32, out_offsets: I64
) -> None:
    """Replace each token by its word's run of `pieces`, which may be empty."""
    size = out_offsets[0] = 0
    for sentence in range(len(offsets) - 1):
        for word in tokens[offsets[sentence] : offsets[sentence + 1]]:
            for piece in range(piece_offsets[word], piece_offsets[word + 1]):
                out[size] = pieces[piece]
                size += 1
        out_offsets[sentence + 1] = size
