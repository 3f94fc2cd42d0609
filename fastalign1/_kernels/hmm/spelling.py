"""The parts of words that the HMM compares: prefixes and letters."""

import numpy as np

from fastalign1._base.arrays import I64, U8, U64
from fastalign1._kernels.jit import kernel

u = np.uint64


@kernel
def find_prefixes(text: U8, bounds: I64, letters: int, stops: I64) -> None:
    """Write where each UTF-8 word's first `letters` end.

    A Hangul syllable or a kana stands for two letters and a Chinese character for four.
    """
    for word in range(len(stops)):
        at, left = bounds[word], letters
        while left > 0 and at < bounds[word + 1] - 1:
            lead = text[at]
            if 0xE4 <= lead <= 0xE9 or lead == 0xF0:
                left -= 4
            else:
                left -= 2 if 0xE3 <= lead <= 0xED else 1
            at += 1 + (lead >= 0xC0) + (lead >= 0xE0) + (lead >= 0xF0)
        stops[word] = min(at, bounds[word + 1] - 1)


@kernel
def fill_skeletons(text: U8, bounds: I64, skeletons: U8, letters: U64) -> None:
    """Write each word's length, repeated letters and bytes, and its set of letters."""
    for word in range(len(letters)):
        length = min(bounds[word + 1] - 1 - bounds[word], skeletons.shape[1] - 2)
        found, repeats = u(0), 0
        for k in range(length):
            letter = skeletons[word, k + 2] = text[bounds[word] + k]
            bit = u(1) << u((letter & 31) + 32 * (letter < 96))
            repeats += found & bit != 0
            found |= bit
        skeletons[word, 0], skeletons[word, 1], letters[word] = length, repeats, found
