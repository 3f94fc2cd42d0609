"""The parts of words that the HMM compares: prefixes, and letters."""

from fastalign1._base.arrays import I32, I64, U8
from fastalign1._kernels.dialect import bit_count, bytes_equal, signed, u
from fastalign1._kernels.jit import helper, kernel

SPELLING_BYTES = 32
"""A spelling is its length, a spare byte, and then as many letters as fit, in lower-case ASCII."""
_FIRST_LETTER = 2
_LETTERS_AT_ONCE = 10
_SHORTEST_INEXACT = 4
"""A shorter word is like another only if they are spelled the same."""
HAS_LETTER, HAS_DIGIT = 1, 2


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
def fill_spellings(text: U8, bounds: I64, least: float, spellings: U8, outlines: I32) -> None:
    """Spell each line of ASCII text into a row of zeros, and outline it with four numbers.

    They are a bit for each letter that the word has, though some letters share one; the number of
    letters that repeat a bit; the most letters that the word can share with another and be sure to
    be unlike it; and the flags HAS_LETTER and HAS_DIGIT.
    """
    for word in range(len(spellings)):
        length = min(bounds[word + 1] - 1 - bounds[word], SPELLING_BYTES - _FIRST_LETTER)
        letter_set = repeats = kind = 0
        for position in range(length):
            letter = spellings[word, _FIRST_LETTER + position] = text[bounds[word] + position]
            bit = 1 << (letter & 31)
            repeats += letter_set & bit != 0
            letter_set |= bit
            kind |= HAS_LETTER * (97 <= letter <= 122) | HAS_DIGIT * (48 <= letter <= 57)
        too_few = max(length - 1, 0) if length < _SHORTEST_INEXACT else int(least * length)
        spellings[word, 0], outline = length, outlines[word]
        outline[0], outline[1], outline[2], outline[3] = letter_set, repeats, too_few, kind


@helper
def likeness(source: U8, source_word: int, target: U8, target_word: int, least: float) -> float:
    """Rate the spellings of two words from 0 to 1.

    With r = (length of the longest common subsequence) / (length of the longer word), the result is
    (max(r - least, 0) / (1 - least)) ** 2. The subsequence is found bit-parallel (Hyyrö 2004).
    """
    source_length = signed(source[u(source_word), 0])
    target_length = signed(target[u(target_word), 0])
    target_letters, unmatched = u(((1 << target_length) - 1) << _FIRST_LETTER), ~u(0)
    # The zeros after a word match nothing. With them, this loop's length is easy to predict.
    for first in range(_FIRST_LETTER, _FIRST_LETTER + source_length, _LETTERS_AT_ONCE):
        for column in range(_LETTERS_AT_ONCE):
            letter = source[u(source_word), u(first + column)]
            equal = bytes_equal(target, target_word * SPELLING_BYTES, letter) & target_letters
            matches = unmatched & equal
            unmatched = unmatched + matches | unmatched - matches
    common, longer = bit_count(~unmatched), max(source_length, target_length, 1)
    may_be_alike = (min(source_length, target_length) >= _SHORTEST_INEXACT) | (common == longer)
    excess = max(common * may_be_alike - least * longer, 0.0) / ((1 - least) * longer)
    return float(excess * excess)
