"""Finding the characters of a line that each of its subword pieces stands for.

Tokenisers change text: they normalise it, fold case, strip accents and drop invisible characters.
So the line and the pieces are both folded, character by character, into units that survive all of
that, and the two runs of units are then walked side by side. A unit that a tokeniser may have
dropped or added is skipped if it has no partner. Any other difference means that there is no match.
"""

from typing import NamedTuple

from fastalign1._base.arrays import I32, I64, U8, Bool
from fastalign1._kernels.dialect import signed, u
from fastalign1._kernels.jit import helper, kernel
from fastalign1._kernels.text.characters import SPACE

KIND_BITS = 3
"""A unit is a code point, followed by this many bits that say which of these kinds it is."""
LETTER, LONE, OPTIONAL, BLANK, UNKNOWN_WORD, UNKNOWN_CHARACTERS = range(6)
"""LONE is punctuation or a Chinese character, which WordPiece makes a word of its own. The last two
stand for the pieces [UNK] and <unk>, which have lost their text."""
_KIND_MASK = (1 << KIND_BITS) - 1
REPLACEMENT = 0xFFFD


class FoldingTable(NamedTuple):
    """Character c folds to units[starts[k] : starts[k + 1]], where k is entries[c]."""

    entries: I32
    starts: I64
    units: I32


class PieceLines(NamedTuple):
    """The pieces of some sentences, and for each distinct piece the line of bytes it stands for."""

    tokens: I32
    offsets: I64
    text: U8
    bounds: I64


class Units(NamedTuple):
    """Room for one sentence's units, and for the first and the last owner of each.

    The owners are characters for a line, and pieces for a run of pieces. A character may be cut
    into several pieces, since some tokenisers work on bytes.
    """

    units: I32
    first_owners: I32
    last_owners: I32


class Joined(NamedTuple):
    """Room for the bytes of one sentence's pieces, and for the piece that each came from."""

    text: U8
    owners: I32


@helper
def _decode(text: U8, at: int, stop: int) -> tuple[int, int]:
    """Return the code point at text[at:stop] and where it ends. A stray byte is U+FFFD."""
    lead = signed(text[u(at)])
    if lead < 0x80:
        return lead, at + 1
    length = 2 + (lead >= 0xE0) + (lead >= 0xF0)
    if lead < 0xC0 or at + length > stop:
        return signed(REPLACEMENT), at + 1
    code_point = lead & (0x7F >> length)
    for following in range(at + 1, at + length):
        if text[u(following)] & 0xC0 != 0x80:
            return signed(REPLACEMENT), at + 1
        code_point = code_point << 6 | text[u(following)] & 0x3F
    return min(code_point, 0x10FFFF), at + length


@helper
def _join_pieces(pieces: PieceLines, row: int, out: Joined) -> int:
    size = 0
    for piece in range(pieces.offsets[row], pieces.offsets[row + 1]):
        word = pieces.tokens[u(piece)]
        for at in range(pieces.bounds[u(word)], pieces.bounds[u(word + 1)] - 1):
            out.text[u(size)], out.owners[u(size)] = pieces.text[u(at)], piece
            size += 1
    return size


@helper
def _mark_code_points(text: U8, at: int, stop: int, present: Bool) -> None:
    while at < stop:
        code_point, at = _decode(text, at, stop)
        present[u(code_point)] = True


@kernel
def mark_characters(
    text: U8, bounds: I64, pieces: PieceLines, joined: Joined, present: Bool
) -> None:
    """Mark each code point that is in the lines or in their pieces."""
    _mark_code_points(text, bounds[0], bounds[-1], present)
    for row in range(len(bounds) - 1):
        _mark_code_points(joined.text, signed(0), _join_pieces(pieces, row, joined), present)


@helper
def _fold(text: U8, at: int, stop: int, owners: I32, table: FoldingTable, out: Units) -> int:
    """Write the units of text[at:stop]. Without `owners` of its bytes, characters are counted."""
    size = character = 0
    while at < stop:
        code_point, end = _decode(text, at, stop)
        first, last = character, character
        if len(owners):
            first, last = owners[u(at)], owners[u(end - 1)]
        entry = u(table.entries[u(code_point)])
        for index in range(table.starts[entry], table.starts[entry + u(1)]):
            out.units[u(size)] = table.units[u(index)]
            out.first_owners[u(size)], out.last_owners[u(size)] = first, last
            size += 1
        at, character = end, character + 1
    return size


@helper
def _end_of_unknown(line: I32, at: int, pieces: I32, unknown: int) -> int:
    """Return where the text ends that the unknown piece at pieces[unknown] stands for."""
    if pieces[unknown] & _KIND_MASK == UNKNOWN_WORD:
        if line[at] & _KIND_MASK == LONE:
            return at + 1
        while at < len(line) and line[at] & _KIND_MASK != LONE and line[at] & _KIND_MASK != BLANK:
            at += 1
        return at
    following = pieces[unknown + 1] if unknown + 1 < len(pieces) else -1
    at += 1
    if following >= 0 and following & _KIND_MASK == UNKNOWN_CHARACTERS:
        return at
    while at < len(line) and line[at] != following and line[at] & _KIND_MASK != BLANK:
        at += 1
    return at


@helper
def _is_blank_at(units: I32, at: int) -> bool:
    return not 0 <= at < len(units) or bool(units[at] & _KIND_MASK == BLANK)


@helper
def _unknown_is_just_this(line: I32, at: int, pieces: I32, piece: int) -> bool:
    """Tell whether pieces[piece] is <unk> and has the same neighbours as line[at].

    It then stands for that unit, which the tokeniser kept although others drop it.
    """
    if piece >= len(pieces) or pieces[piece] & _KIND_MASK != UNKNOWN_CHARACTERS:
        return False
    if _is_blank_at(line, at - 1) != _is_blank_at(pieces, piece - 1):
        return False
    if _is_blank_at(line, at + 1) or _is_blank_at(pieces, piece + 1):
        return _is_blank_at(line, at + 1) and _is_blank_at(pieces, piece + 1)
    return bool(line[at + 1] == pieces[piece + 1])


@helper
def _walk(line: Units, line_size: int, pieces: Units, pieces_size: int, spans: I32) -> bool:
    """Widen each piece's span over the characters that it matches, and tell whether all did."""
    in_line = in_pieces = signed(0)
    while in_line < line_size or in_pieces < pieces_size:
        line_unit = line.units[u(in_line)] if in_line < line_size else LETTER
        piece_unit = pieces.units[u(in_pieces)] if in_pieces < pieces_size else LETTER
        line_kind, piece_kind = line_unit & _KIND_MASK, piece_unit & _KIND_MASK
        both_left = in_line < line_size and in_pieces < pieces_size
        end = in_line + 1
        if piece_kind == BLANK:
            in_pieces += 1
            continue
        if not both_left or line_unit != piece_unit:
            is_unknown = line_kind == OPTIONAL and _unknown_is_just_this(
                line.units[:line_size], in_line, pieces.units[:pieces_size], in_pieces
            )
            if line_kind in (BLANK, OPTIONAL) and not is_unknown:
                in_line += 1
                continue
            if piece_kind == OPTIONAL:
                in_pieces += 1
                continue
            if not both_left or piece_kind < UNKNOWN_WORD:
                return False
            end = _end_of_unknown(
                line.units[:line_size], in_line, pieces.units[:pieces_size], in_pieces
            )
        for piece in range(pieces.first_owners[u(in_pieces)], pieces.last_owners[u(in_pieces)] + 1):
            if spans[u(piece), 1] == 0:
                spans[u(piece), 0] = line.first_owners[u(in_line)]
            spans[u(piece), 1] = line.last_owners[u(end - 1)] + 1
        in_line, in_pieces = end, in_pieces + 1
    return True


@helper
def _place_empty_pieces(pieces: PieceLines, row: int, spans: I32) -> None:
    """Give a lone mark of a word's start to that word, and any other empty piece no characters."""
    first, stop = pieces.offsets[row], pieces.offsets[row + 1]
    position = 0
    for piece in range(first, stop):
        if spans[piece, 1] == 0:
            spans[piece, 0] = spans[piece, 1] = position
            if piece + 1 < stop and spans[piece + 1, 1] > 0:
                is_space = pieces.text[pieces.bounds[pieces.tokens[piece]]] == SPACE
                next_has_space = pieces.text[pieces.bounds[pieces.tokens[piece + 1]]] == SPACE
                if is_space and not next_has_space:
                    spans[piece, 0], spans[piece, 1] = spans[piece + 1, 0], spans[piece + 1, 0] + 1
        position = spans[piece, 1]


class MatchScratch(NamedTuple):
    """Room to match the longest sentence."""

    joined: Joined
    line: Units
    pieces: Units


@kernel
def match_pieces(
    text: U8,
    bounds: I64,
    pieces: PieceLines,
    table: FoldingTable,
    scratch: MatchScratch,
    matched: Bool,
    spans: I32,
) -> None:
    """Try the sentences that are not yet `matched`, and write each piece's span of characters.

    The pieces of a sentence that does not match get (0, 0).
    """
    joined = scratch.joined
    for row in range(len(matched)):
        if matched[row]:
            continue
        line_size = _fold(
            text, bounds[row], bounds[row + 1] - 1, joined.owners[:0], table, scratch.line
        )
        byte_count = _join_pieces(pieces, row, joined)
        pieces_size = _fold(
            joined.text, signed(0), byte_count, joined.owners, table, scratch.pieces
        )
        matched[row] = _walk(scratch.line, line_size, scratch.pieces, pieces_size, spans)
        if matched[row]:
            _place_empty_pieces(pieces, row, spans)
        else:
            for piece in range(pieces.offsets[row], pieces.offsets[row + 1]):
                spans[piece, 0] = spans[piece, 1] = 0
