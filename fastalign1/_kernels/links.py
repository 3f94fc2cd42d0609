"""Joining and comparing two sets of links. Links are (i, j) rows, sorted within each sentence."""

from typing import NamedTuple

from fastalign1._base.arrays import I32, I64, U8
from fastalign1._kernels.dialect import signed, u
from fastalign1._kernels.jit import helper, kernel

FORWARD, REVERSE, CHOSEN = 1, 2, 4
"""The bits of a link's mark."""


class MarkedLinks(NamedTuple):
    """Sentence k has the links from offsets[k] up to offsets[k + 1], each with a mark."""

    offsets: I64
    positions: I32
    marks: U8


@kernel
def unite_best(
    forward: I32,
    target_offsets: I64,
    reverse: I32,
    source_offsets: I64,
    cursors: I64,
    out: MarkedLinks,
) -> None:
    """Write the union of the tokens' best links (-1 is none), each marked with its directions.

    `cursors` is longer than any source sentence.
    """
    offsets, positions, marks = out
    size = offsets[0] = 0
    for sentence in range(len(offsets) - 1):
        sources = forward[target_offsets[sentence] : target_offsets[sentence + 1]]
        targets = reverse[source_offsets[sentence] : source_offsets[sentence + 1]]
        # Count each source token's links, and turn the counts into the places where they start.
        for i, j in enumerate(targets):
            cursors[i] = j >= 0 and sources[u(j)] != i
        for i in sources:
            if i >= 0:
                cursors[u(i)] += 1
        for i in range(len(targets)):
            cursors[i], size = size, size + cursors[i]
        # The forward links arrive in the order of their targets.
        for j, i in enumerate(sources):
            if i >= 0:
                positions[u(cursors[u(i)]), 0], positions[u(cursors[u(i)]), 1] = i, j
                marks[u(cursors[u(i)])] = FORWARD | REVERSE * (targets[u(i)] == j)
                cursors[u(i)] += 1
        # A link that only the reverse direction has is inserted among them.
        for i, j in enumerate(targets):
            if j >= 0 and sources[u(j)] != i:
                at, first = cursors[i], cursors[i - 1] if i else offsets[sentence]
                cursors[i] += 1
                positions[at, 0] = i
                while at > first and positions[at - 1, 1] > j:
                    positions[at, 1], marks[at] = positions[at - 1, 1], marks[at - 1]
                    at -= 1
                positions[at, 1], marks[at] = j, REVERSE
        offsets[sentence + 1] = size


@kernel
def unite_links(
    forward_offsets: I64, forward: I32, reverse_offsets: I64, reverse: I32, out: MarkedLinks
) -> None:
    """Write the union of two sets of links, each link marked with the sets that hold it."""
    offsets, positions, marks = out
    size = offsets[0] = 0
    for sentence in range(len(offsets) - 1):
        in_forward, in_reverse = forward_offsets[sentence], reverse_offsets[sentence]
        forward_stop, reverse_stop = forward_offsets[sentence + 1], reverse_offsets[sentence + 1]
        while in_forward < forward_stop or in_reverse < reverse_stop:
            forward_key = (
                signed(forward[in_forward, 0]) << 31 | forward[in_forward, 1]
                if in_forward < forward_stop
                else 1 << 62
            )
            reverse_key = (
                signed(reverse[in_reverse, 0]) << 31 | reverse[in_reverse, 1]
                if in_reverse < reverse_stop
                else 1 << 62
            )
            key = min(forward_key, reverse_key)
            positions[size, 0], positions[size, 1] = key >> 31, key & ((1 << 31) - 1)
            marks[size] = FORWARD * (forward_key <= reverse_key) | REVERSE * (
                reverse_key <= forward_key
            )
            in_forward += forward_key <= reverse_key
            in_reverse += reverse_key <= forward_key
            size += 1
        offsets[sentence + 1] = size


@helper
def _has_chosen_neighbour(positions: I32, marks: U8, link: int) -> bool:
    for step in (-1, 1):
        neighbour = link + step
        while (
            0 <= neighbour < len(marks)
            and abs(positions[u(neighbour), 0] - positions[u(link), 0]) <= 1
        ):
            if (
                marks[u(neighbour)] & CHOSEN
                and abs(positions[u(neighbour), 1] - positions[u(link), 1]) <= 1
            ):
                return True
            neighbour += step
    return False


@helper
def _choose(positions: I32, marks: U8, link: int, linked: U8) -> None:
    marks[u(link)] |= CHOSEN
    linked[u(positions[u(link), 0]), 0] = linked[u(positions[u(link), 1]), 1] = 1


@helper
def _free_words(positions: I32, link: int, linked: U8) -> int:
    """Return how many of a link's two tokens have no chosen link yet."""
    return int(
        2 - signed(linked[u(positions[u(link), 0]), 0] + linked[u(positions[u(link), 1]), 1])
    )


@kernel
def grow(offsets: I64, all_positions: I32, all_marks: U8, final_needs: int, linked: U8) -> None:
    """Mark as CHOSEN what grow-diag takes, then each direction's links with enough free words.

    `final_needs` is 1 for -final, 2 for -final-and, and 3 for no last step. `linked` is zeros,
    with two columns and a row for every position.
    """
    for sentence in range(len(offsets) - 1):
        positions = all_positions[offsets[sentence] : offsets[sentence + 1]]
        marks = all_marks[offsets[sentence] : offsets[sentence + 1]]
        for link in range(len(marks)):
            if marks[link] == FORWARD | REVERSE:
                _choose(positions, marks, link, linked)
        growing = True
        while growing:
            growing = False
            for link in range(len(marks)):
                is_open = 0 < marks[link] < CHOSEN and _free_words(positions, link, linked) > 0
                if is_open and _has_chosen_neighbour(positions, marks, link):
                    _choose(positions, marks, link, linked)
                    growing = True
        for direction in (FORWARD, REVERSE):
            for link in range(len(marks)):
                if marks[link] == direction and _free_words(positions, link, linked) >= final_needs:
                    _choose(positions, marks, link, linked)
        for link in range(len(marks)):
            linked[u(positions[link, 0]), 0] = linked[u(positions[link, 1]), 1] = 0


class LinkArrays(NamedTuple):
    """Pair n has the rows (source, target) of `positions` from offsets[n] up to offsets[n + 1]."""

    offsets: I64
    positions: I32


@helper
def _key(positions: I32, link: int) -> int:
    return signed(positions[u(link), 0]) << 32 | positions[u(link), 1]


@kernel
def count_shared_links(links: LinkArrays, gold: LinkArrays) -> int:
    """Return how many of the `links` are in `gold`, in which each pair's links must be sorted."""
    count = signed(0)
    for pair in range(len(links.offsets) - 1):
        first, gold_count = gold.offsets[pair], gold.offsets[pair + 1] - gold.offsets[pair]
        if not gold_count:
            continue
        for link in range(links.offsets[pair], links.offsets[pair + 1]):
            # In this binary search, arithmetic stands in for a branch that would be unpredictable.
            # The shift gives all ones if the middle key is no greater than `key`, or else 0.
            key, place, remaining = _key(links.positions, link), first, gold_count
            while remaining > 1:
                half = remaining >> 1
                place += half & (_key(gold.positions, place + half) - key - 1) >> 63
                remaining -= half
            count += _key(gold.positions, place) == key
    return count
