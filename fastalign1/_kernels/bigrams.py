"""Counting bigrams, and searching for the translation that a bigram model likes best."""

import math
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F64, I32, I64
from fastalign1._kernels.dialect import find_sorted, signed
from fastalign1._kernels.jit import helper, kernel

WINDOW = 16
"""Reordering can reach no further than this."""


class Bigrams(NamedTuple):
    """p(next | word) is spare[word] * lower[next], plus discounted[k] if columns[k] is `next`."""

    rows: I64
    columns: I32
    discounted: F64
    spare: F64
    lower: F64


@kernel
def bigram_keys(tokens: I32, offsets: I64, ids: I32, edge: int, out: I64) -> int:
    """Write word << 32 | next for each bigram, with the id `edge` around every sentence."""
    size = 0
    for k in range(len(offsets) - 1):
        last = edge
        for token in tokens[offsets[k] : offsets[k + 1]]:
            out[size] = last << 32 | ids[token]
            last = signed(ids[token])
            size += 1
        if offsets[k + 1] > offsets[k]:
            out[size] = last << 32 | edge
            size += 1
    return size


@helper
def _log_probability(model: Bigrams, word: int, following: int) -> float:
    entry = find_sorted(model.columns, model.rows[word], model.rows[word + 1], following)
    discounted = model.discounted[entry] if entry >= 0 else 0.0
    return math.log(model.spare[word] * model.lower[following] + discounted)


@kernel
def bigram_logs(model: Bigrams, keys: I64, out: F64) -> None:
    """Write the log-probability of each bigram key."""
    for k in range(len(keys)):
        out[k] = _log_probability(model, keys[k] >> 32, keys[k] & 0xFFFFFFFF)


@helper
def _keep(
    scores: F64, states: I64, size: int, score: float, state: tuple[int, int, int, int, int]
) -> int:
    """Offer a hypothesis to a beam that holds `size` of them, and return the new size.

    It competes with the one that has the same tokens left and the same last word. If there is
    none, it takes a free place, or else competes with the worst.
    """
    rival = 0
    for k in range(size):
        if states[k, 0] == state[0] and states[k, 1] == state[1] and states[k, 2] == state[2]:
            rival = k
            break
        if scores[k] < scores[rival]:
            rival = k
    else:
        if size < len(scores):
            rival, size = size, size + 1
            scores[rival] = -np.inf
    if score > scores[rival]:
        scores[rival] = score
        for column in range(5):
            states[rival, column] = state[column]
    return size


class TokenOptions(NamedTuple):
    """Input token j may become any of words[starts[j] : starts[j + 1]], where -1 is no word."""

    starts: I64
    words: I32
    costs: F64
    """For each option, ln p(token | word)."""
    future_scores: F64
    """A guess of each token's score, to compare hypotheses that cover different tokens."""


class Beams(NamedTuple):
    """For each number of tokens taken, the best hypotheses."""

    scores: F64
    """(tokens + 1, beam)"""
    states: I64
    """(tokens + 1, beam, 5): the first token left, the mask of those taken after it, the last
    word, the parent hypothesis and the option."""


@kernel
def search(
    model: Bigrams,
    edge: int,
    options: TokenOptions,
    window: int,
    penalty: float,
    beams: Beams,
    path: I64,
) -> float:
    """Write the best sequence of options to `path`, one for each input token; return its score.

    A token may be taken while it is fewer than `window` places past the first one left, at a
    `penalty` for each place. `edge` is the word that stands before and after every sentence.
    """
    starts, words, costs, future_scores = options
    scores, states = beams
    n, size = len(path), 1
    scores[0, 0] = 0.0
    states[0, 0, 0], states[0, 0, 1], states[0, 0, 2] = 0, 0, edge
    for step in range(n):
        filled, score_to_beat = signed(0), -np.inf
        for parent in range(size):
            first, mask = states[step, parent, 0], states[step, parent, 1]
            last = states[step, parent, 2]
            for ahead in range(min(window, n - first)):
                if mask >> ahead & 1:
                    continue
                j, next_first, next_mask = first + ahead, first, mask | 1 << ahead
                while next_mask & 1:
                    next_first, next_mask = next_first + 1, next_mask >> 1
                base = scores[step, parent] - future_scores[j] - penalty * ahead
                for option in range(starts[j], starts[j + 1]):
                    score, word = base + costs[option], signed(words[option])
                    if score <= score_to_beat:
                        continue
                    score += _log_probability(model, last, word) if word >= 0 else 0.0
                    if score > score_to_beat:
                        state = (next_first, next_mask, word if word >= 0 else last, parent, option)
                        filled = _keep(scores[step + 1], states[step + 1], filled, score, state)
                        if filled == scores.shape[1]:
                            score_to_beat = np.inf
                            for kept_score in scores[step + 1]:
                                score_to_beat = min(score_to_beat, kept_score)
        size = filled
    best, best_score = 0, -np.inf
    for k in range(size):
        score = scores[n, k] + _log_probability(model, states[n, k, 2], edge)
        if score > best_score:
            best, best_score = k, score
    for step in range(n, 0, -1):
        path[step - 1], best = states[step, best, 4], states[step, best, 3]
        best_score += future_scores[step - 1]
    return best_score
