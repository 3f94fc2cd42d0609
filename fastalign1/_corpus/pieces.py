"""Finding a tokeniser's pieces in the lines that they were cut from."""

import html
import re
import unicodedata
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import I32, Bool, offsets_of
from fastalign1._corpus.lines import Lines
from fastalign1._corpus.side import Side
from fastalign1._corpus.vocabulary import Vocabulary
from fastalign1._kernels.text.piece_matching import (
    BLANK,
    KIND_BITS,
    LETTER,
    LONE,
    OPTIONAL,
    REPLACEMENT,
    UNKNOWN_CHARACTERS,
    UNKNOWN_WORD,
    FoldingTable,
    Joined,
    MatchScratch,
    PieceLines,
    Units,
    mark_characters,
    match_pieces,
)

# Two code points that Unicode never assigns stand for the unknown pieces.
_STAND_INS = {"\ufdd0": UNKNOWN_WORD, "\ufdd1": UNKNOWN_CHARACTERS}
_SPECIAL_PIECES = {
    "[UNK]": "\ufdd0".encode(),
    "<unk>": "\ufdd1".encode(),
    **dict.fromkeys(("[CLS]", "[SEP]", "[PAD]", "<s>", "</s>", "<pad>", "<|endoftext|>"), b""),
}
_BYTE_PIECE = re.compile("<0x([0-9A-F]{2})>")
_PRINTABLE_BYTES = [*range(33, 127), *range(161, 173), *range(174, 256)]
_OTHER_BYTES = [byte for byte in range(256) if byte not in _PRINTABLE_BYTES]
_BYTE_OF_LETTER = {256 + index: byte for index, byte in enumerate(_OTHER_BYTES)}
"""Byte-level BPE writes a printable byte as Latin-1 does, and the others as letters from U+0100."""
_CODE_POINTS = 0x110000


def _from_sentencepiece(piece: str) -> bytes:
    if match := _BYTE_PIECE.fullmatch(piece):
        return bytes.fromhex(match[1])
    return piece.replace("▁", " ").encode()


def _from_byte_level(piece: str) -> bytes:
    try:
        return piece.translate(_BYTE_OF_LETTER).encode("latin-1")
    except UnicodeEncodeError:
        return piece.encode()


def _without_joiners(piece: str) -> str:
    return piece.removesuffix("@@").removesuffix("</w>").strip("￭")


def _from_moses(piece: str) -> bytes:
    return html.unescape("-" if piece == "@-@" else _without_joiners(piece)).encode()


class _Notation(NamedTuple):
    """One way in which tokenisers write pieces."""

    mark: bytes
    """What is often seen in such pieces, in a vocabulary that has a line for each piece."""
    text_of: Callable[[str], bytes]


_NOTATIONS = (
    _Notation("▁".encode(), _from_sentencepiece),
    _Notation(b"@@\n", lambda piece: _without_joiners(piece).encode()),
    _Notation(b"\n##", lambda piece: (piece.removeprefix("##") or piece).encode()),
    _Notation("\nĠ".encode(), _from_byte_level),
    _Notation(b";\n", _from_moses),
)


def _readings(vocabulary: Vocabulary) -> Iterator[list[bytes]]:
    """Yield the text of all pieces under each notation, the likeliest first, and last as they are.

    The order only saves time. A wrong notation matches only where it makes no difference.
    """
    data, pieces = vocabulary.lines.data, vocabulary.words
    for notation in sorted(_NOTATIONS, key=lambda notation: -data.count(notation.mark)):
        yield [
            _SPECIAL_PIECES[piece] if piece in _SPECIAL_PIECES else notation.text_of(piece)
            for piece in pieces
        ]
    yield [piece.encode() for piece in pieces]


def stands_alone(character: str) -> bool:
    """Tell whether WordPiece makes a word of this character, whatever stands around it."""
    is_ascii_symbol = character.isascii() and not character.isalnum()
    is_chinese = unicodedata.name(character, "").startswith("CJK")
    return unicodedata.category(character)[0] == "P" or is_ascii_symbol or is_chinese


def _kind(character: str) -> int:
    if character.isspace() or character == "▁":
        return BLANK
    if unicodedata.category(character)[0] in "MC" or ord(character) == REPLACEMENT:
        return OPTIONAL
    return LONE if stands_alone(character) else LETTER


@lru_cache(maxsize=20_000)
def _units(code_point: int) -> list[int]:
    """Return what is left of a character after any usual normalisation and folding of case."""
    character = chr(code_point)
    if character in _STAND_INS:
        return [_STAND_INS[character]]
    folded = unicodedata.normalize("NFKD", unicodedata.normalize("NFKD", character).casefold())
    return [ord(unit) << KIND_BITS | _kind(unit) for unit in folded]


def _folding_table(present: Bool) -> FoldingTable:
    code_points = np.flatnonzero(present)
    entries = np.zeros(_CODE_POINTS, np.int32)
    entries[code_points] = np.arange(len(code_points))
    runs = [_units(code_point) for code_point in code_points.tolist()]
    starts = offsets_of(np.array([len(run) for run in runs], np.int64))
    return FoldingTable(entries, starts, np.array([unit for run in runs for unit in run], np.int32))


def _match(lines: Lines, pieces: Side, texts: list[bytes], matched: Bool, spans: I32) -> None:
    """Match the lines under one reading of the pieces, and fill in `matched` and `spans`."""
    words = Lines.of_bytes(b"".join(text.replace(b"\n", b" ") + b"\n" for text in texts))
    piece_lines = PieceLines(pieces.tokens, pieces.offsets, words.text, words.bounds)
    piece_bytes = np.diff(offsets_of(np.diff(words.bounds)[pieces.tokens])[pieces.offsets])
    most_bytes = 1 + int(max(piece_bytes.max(initial=0), np.diff(lines.bounds).max(initial=0)))
    joined = Joined(np.empty(most_bytes, np.uint8), np.empty(most_bytes, np.int32))
    present = np.zeros(_CODE_POINTS, np.bool_)
    mark_characters(lines.text, lines.bounds, piece_lines, joined, present)
    table = _folding_table(present)
    most_units = most_bytes * int(np.diff(table.starts).max(initial=1))
    line_units, piece_units = (Units(*np.empty((3, most_units), np.int32)) for _ in range(2))
    scratch = MatchScratch(joined, line_units, piece_units)
    match_pieces(lines.text, lines.bounds, piece_lines, table, scratch, matched, spans)


class LocatedPieces(NamedTuple):
    """Where each piece of some sentences stands in its line."""

    spans: I32
    """For each piece, its (start, stop) characters. A piece that stands for no text has none."""
    matched: Bool
    """For each sentence, whether its pieces spell its line. If not, none has any characters."""


def locate_pieces(lines: Lines, pieces: Side) -> LocatedPieces:
    """Match each sentence of `pieces` to its line, in whichever notation fits."""
    spans, matched = np.zeros((len(pieces.tokens), 2), np.int32), np.zeros(len(pieces), np.bool_)
    for texts in _readings(pieces.vocabulary):
        _match(lines, pieces, texts, matched, spans)
        if matched.all():
            break
    return LocatedPieces(spans, matched)
