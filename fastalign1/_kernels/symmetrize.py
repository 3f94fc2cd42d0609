"""Joining the links of two directions. Links are (i, j) rows, sorted within each sentence."""

from fastalign1._base.arrays import I32, I64, U8
from fastalign1._kernels.casts import signed, u
from fastalign1._kernels.jit import helper, kernel

FORWARD, REVERSE, CHOSEN = 1, 2, 4


@kernel
def unite_best(
    forward: I32,
    target_offsets: I64,
    reverse: I32,
    source_offsets: I64,
    cursors: I64,
    offsets: I64,
    pairs: I32,
    marks: U8,
) -> None:
    """Write the union of the tokens' best links (-1 is none), each marked with its directions.

    `cursors` is longer than any source sentence.
    """
    size = offsets[0] = 0
    for sentence in range(len(offsets) - 1):
        sources = forward[target_offsets[sentence] : target_offsets[sentence + 1]]
        targets = reverse[source_offsets[sentence] : source_offsets[sentence + 1]]
        for i, j in enumerate(targets):
            cursors[i] = j >= 0 and sources[u(j)] != i
        for i in sources:
            if i >= 0:
                cursors[u(i)] += 1
        for i in range(len(targets)):
            cursors[i], size = size, size + cursors[i]
        for j, i in enumerate(sources):
            if i >= 0:
                pairs[u(cursors[u(i)]), 0], pairs[u(cursors[u(i)]), 1] = i, j
                marks[u(cursors[u(i)])] = FORWARD | REVERSE * (targets[u(i)] == j)
                cursors[u(i)] += 1
        for i, j in enumerate(targets):
            if j >= 0 and sources[u(j)] != i:
                at, first = cursors[i], cursors[i - 1] if i else offsets[sentence]
                cursors[i] += 1
                pairs[at, 0] = i
                while at > first and pairs[at - 1, 1] > j:
                    pairs[at, 1], marks[at] = pairs[at - 1, 1], marks[at - 1]
                    at -= 1
                pairs[at, 1], marks[at] = j, REVERSE
        offsets[sentence + 1] = size


@kernel
def unite_links(
    forward_offsets: I64,
    forward: I32,
    reverse_offsets: I64,
    reverse: I32,
    offsets: I64,
    pairs: I32,
    marks: U8,
) -> None:
    """Write the union of two sets of links, each link marked with the sets that hold it."""
    size = offsets[0] = 0
    for sentence in range(len(offsets) - 1):
        a, b = forward_offsets[sentence], reverse_offsets[sentence]
        a_stop, b_stop = forward_offsets[sentence + 1], reverse_offsets[sentence + 1]
        while a < a_stop or b < b_stop:
            one = signed(forward[a, 0]) << 31 | forward[a, 1] if a < a_stop else 1 << 62
            other = signed(reverse[b, 0]) << 31 | reverse[b, 1] if b < b_stop else 1 << 62
            pairs[size, 0], pairs[size, 1] = min(one, other) >> 31, min(one, other) & (1 << 31) - 1
            marks[size] = FORWARD * (one <= other) | REVERSE * (other <= one)
            a += one <= other
            b += other <= one
            size += 1
        offsets[sentence + 1] = size


@helper
def _has_chosen_neighbour(pairs: I32, marks: U8, link: int) -> bool:
    for step in (-1, 1):
        other = link + step
        while 0 <= other < len(marks) and abs(pairs[u(other), 0] - pairs[u(link), 0]) <= 1:
            if marks[u(other)] & CHOSEN and abs(pairs[u(other), 1] - pairs[u(link), 1]) <= 1:
                return True
            other += step
    return False


@helper
def _choose(pairs: I32, marks: U8, link: int, linked: U8) -> None:
    marks[u(link)] |= CHOSEN
    linked[u(pairs[u(link), 0]), 0] = linked[u(pairs[u(link), 1]), 1] = 1


@helper
def _free_words(pairs: I32, link: int, linked: U8) -> int:
    return int(2 - signed(linked[u(pairs[u(link), 0]), 0] + linked[u(pairs[u(link), 1]), 1]))


@kernel
def grow(offsets: I64, all_pairs: I32, all_marks: U8, final_needs: int, linked: U8) -> None:
    """Mark as CHOSEN what grow-diag takes, then each direction's links with enough free words.

    `final_needs` is 1 for -final, 2 for -final-and, and 3 for no last step. `linked` is zeros,
    with two columns and a row for every position.
    """
    for sentence in range(len(offsets) - 1):
        pairs = all_pairs[offsets[sentence] : offsets[sentence + 1]]
        marks = all_marks[offsets[sentence] : offsets[sentence + 1]]
        for link in range(len(marks)):
            if marks[link] == FORWARD | REVERSE:
                _choose(pairs, marks, link, linked)
        growing = True
        while growing:
            growing = False
            for link in range(len(marks)):
                is_open = 0 < marks[link] < CHOSEN and _free_words(pairs, link, linked) > 0
                if is_open and _has_chosen_neighbour(pairs, marks, link):
                    _choose(pairs, marks, link, linked)
                    growing = True
        for direction in (FORWARD, REVERSE):
            for link in range(len(marks)):
                if marks[link] == direction and _free_words(pairs, link, linked) >= final_needs:
                    _choose(pairs, marks, link, linked)
        for link in range(len(marks)):
            linked[u(pairs[link, 0]), 0] = linked[u(pairs[link, 1]), 1] = 0
