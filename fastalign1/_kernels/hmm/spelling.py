"""The parts of words that the HMM compares: prefixes, and letters."""

from typing import NamedTuple

from fastalign1._base.arrays import F32, I32, I64, U8, U32, U64
from fastalign1._kernels.dialect import bit_count, signed, u
from fastalign1._kernels.jit import helper, kernel

SPELLING_BYTES = 32
_LENGTH, _REPEATS, _FIRST_LETTER = 0, 1, 2
_SHORTEST_INEXACT = 4
"""A shorter word is like another only if they are spelled the same."""
_ALL_POSITIONS = 0xFFFFFFFF
_LETTER_BITS = ((1 << 26) - 1) << 1
_DIGIT_BITS = ((1 << 10) - 1) << 48
"""Where `fill_spellings` puts a to z, and 0 to 9, in a set of letters."""


class Spellings(NamedTuple):
    """Some words in lower-case ASCII, each cut to fit its row."""

    rows: U8
    """(words, SPELLING_BYTES): the length, the number of repeated letters, and then the letters."""
    letter_sets: U64
    """A bit for each letter that the word has."""


class SpelledSentence(NamedTuple):
    """A sentence's words, and for all words, their spellings and how often training saw them."""

    words: I32
    spellings: Spellings
    seen: F32


class AlikeCells(NamedTuple):
    """A list of the cells of a pair whose two words are spelled alike, with room for every cell."""

    source_positions: I32
    target_positions: I32
    likenesses: F32


class SpellingScratch(NamedTuple):
    """Room for the source tokens of a pair, which are listed with the rare ones first."""

    positions: I32
    letter_sets: U64
    repeats: I32
    too_few: I32
    """What `_too_few_letters` gives for each token."""
    letter_positions: U32
    """256 zeros."""


@kernel
def find_prefixes(text: U8, bounds: I64, letters: int, stops: I64) -> None:
    """Write where each UTF-8 word's first `letters` end.

    A Hangul syllable or a kana stands for two letters and a Chinese character for four.
    """
    for word in range(len(stops)):
        at, letters_left = bounds[word], letters
        while letters_left > 0 and at < bounds[word + 1] - 1:
            lead_byte = text[at]
            if 0xE4 <= lead_byte <= 0xE9 or lead_byte == 0xF0:
                letters_left -= 4
            else:
                letters_left -= 2 if 0xE3 <= lead_byte <= 0xED else 1
            at += 1 + (lead_byte >= 0xC0) + (lead_byte >= 0xE0) + (lead_byte >= 0xF0)
        stops[word] = min(at, bounds[word + 1] - 1)


@kernel
def fill_spellings(text: U8, bounds: I64, out: Spellings) -> None:
    """Describe each line of ASCII text as a word. The rows of `out` start as zeros."""
    for word in range(len(out.letter_sets)):
        length = min(bounds[word + 1] - 1 - bounds[word], SPELLING_BYTES - _FIRST_LETTER)
        letter_set, repeats = u(0), 0
        for position in range(length):
            letter = out.rows[word, _FIRST_LETTER + position] = text[bounds[word] + position]
            bit = u(1) << u((letter & 31) + 32 * (letter < 96))
            repeats += letter_set & bit != 0
            letter_set |= bit
        out.rows[word, _LENGTH], out.rows[word, _REPEATS] = length, repeats
        out.letter_sets[word] = letter_set


@helper
def spelled_length(spellings: Spellings, word: int) -> int:
    """Return the number of characters in a word's spelling."""
    return signed(spellings.rows[word, _LENGTH])


@helper
def has_letter(spellings: Spellings, word: int) -> bool:
    """Tell whether a word's spelling has any of a to z."""
    return spellings.letter_sets[word] & u(_LETTER_BITS) != 0


@helper
def has_digit(spellings: Spellings, word: int) -> bool:
    """Tell whether a word's spelling has any of 0 to 9."""
    return spellings.letter_sets[word] & u(_DIGIT_BITS) != 0


@helper
def mark_letters(spellings: Spellings, word: int, letter_positions: U32) -> None:
    """Set, for each letter of the word, a bit for each position where it stands."""
    for position in range(spellings.rows[word, _LENGTH]):
        letter_positions[spellings.rows[word, u(_FIRST_LETTER + position)]] |= 1 << position


@helper
def unmark_letters(spellings: Spellings, word: int, letter_positions: U32) -> None:
    """Undo `mark_letters`."""
    for position in range(spellings.rows[word, _LENGTH]):
        letter_positions[spellings.rows[word, u(_FIRST_LETTER + position)]] = 0


@helper
def likeness(
    source: Spellings,
    source_word: int,
    target: Spellings,
    target_word: int,
    least: float,
    target_letter_positions: U32,
) -> float:
    """Rate two spellings from 0 to 1. The target word's letters must be marked.

    With r = (length of the longest common subsequence) / (length of the longer word), the result is
    (max(r - least, 0) / (1 - least)) ** 2. The subsequence is found bit-parallel (Hyyrö 2004).
    """
    source_length = spelled_length(source, source_word)
    target_length = spelled_length(target, target_word)
    longer = max(source_length, target_length)
    unmatched = u(_ALL_POSITIONS)
    for column in range(_FIRST_LETTER, _FIRST_LETTER + source_length):
        matches = unmatched & u(target_letter_positions[source.rows[source_word, u(column)]])
        unmatched = (unmatched + matches | unmatched - matches) & u(_ALL_POSITIONS)
    common = 32 - bit_count(unmatched)
    if min(source_length, target_length) < _SHORTEST_INEXACT and common < longer:
        return 0.0
    return float((max(common / longer - least, 0.0) / (1 - least)) ** 2)


@helper
def _too_few_letters(spellings: Spellings, word: int, least: float) -> int:
    """Return the most letters that a word can share with another and be sure to be unlike it."""
    length = spelled_length(spellings, word)
    return length - 1 if length < _SHORTEST_INEXACT else int(least * length)


@helper
def _list_rare_first(
    sentence: SpelledSentence, rare_count: float, least: float, out: SpellingScratch
) -> int:
    """Describe a sentence's tokens, and return how many are rare."""
    rare_tokens, spellings = 0, sentence.spellings
    for i in range(len(sentence.words)):
        word = u(sentence.words[i])
        is_rare = sentence.seen[word] <= rare_count
        at = u(rare_tokens if is_rare else len(sentence.words) - 1 - (i - rare_tokens))
        out.positions[at], out.letter_sets[at] = i, spellings.letter_sets[word]
        out.repeats[at] = spellings.rows[word, _REPEATS]
        out.too_few[at] = _too_few_letters(spellings, word, least)
        rare_tokens += is_rare
    return rare_tokens


@helper
def find_alike_cells(
    source: SpelledSentence,
    target: SpelledSentence,
    rare_count: float,
    least: float,
    scratch: SpellingScratch,
    out: AlikeCells,
) -> int:
    """List the cells that have some `likeness` and a rare word, and return their number."""
    rare_tokens, size = _list_rare_first(source, rare_count, least, scratch), 0
    for j in range(len(target.words)):
        word = u(target.words[j])
        letter_set, repeats = (
            target.spellings.letter_sets[word],
            target.spellings.rows[word, _REPEATS],
        )
        too_few, first, stop = _too_few_letters(target.spellings, word, least), size, size
        # The letters that two words share bound their subsequence, which rules out most cells.
        for at in range(len(source.words) if target.seen[word] <= rare_count else rare_tokens):
            shared = bit_count(scratch.letter_sets[at] & letter_set)
            shared += min(scratch.repeats[at], repeats)
            out.source_positions[u(stop)] = scratch.positions[at]
            stop += shared > max(scratch.too_few[at], too_few)
        if stop == first:
            continue
        mark_letters(target.spellings, word, scratch.letter_positions)
        for index in range(first, stop):
            i = out.source_positions[u(index)]
            source_word = u(source.words[u(i)])
            alike = likeness(
                source.spellings,
                source_word,
                target.spellings,
                word,
                least,
                scratch.letter_positions,
            )
            out.source_positions[u(size)], out.target_positions[u(size)] = i, j
            out.likenesses[u(size)] = alike
            size += alike > 0
        unmark_letters(target.spellings, word, scratch.letter_positions)
    return size
