"""Counting bigrams, and searching for the translation that a bigram model likes best."""

import math
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F64, I32, I64
from fastalign1._kernels.jit import helper, kernel

WINDOW = 16
"""Reordering can reach no further than this."""


class Bigrams(NamedTuple):
    """p(next | word) is spare[word] * lower[next], plus own[k] if columns[k] is `next`."""

    rows: I64
    columns: I32
    own: F64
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
            last = np.int64(ids[token])
            size += 1
        if offsets[k + 1] > offsets[k]:
            out[size] = last << 32 | edge
            size += 1
    return size


@helper
def _log_probability(model: Bigrams, word: int, following: int) -> float:
    low, high = model.rows[word], model.rows[word + 1]
    while low < high:
        middle = (low + high) >> 1
        if model.columns[middle] < following:
            low = middle + 1
        else:
            high = middle
    seen = low < model.rows[word + 1] and model.columns[low] == following
    return math.log(model.spare[word] * model.lower[following] + (model.own[low] if seen else 0.0))


@kernel
def bigram_logs(model: Bigrams, keys: I64, out: F64) -> None:
    """Write the log-probability of each bigram key."""
    for k in range(len(keys)):
        out[k] = _log_probability(model, keys[k] >> 32, keys[k] & 0xFFFFFFFF)


@helper
def _keep(
    scores: F64, states: I64, size: int, score: float, state: tuple[int, int, int, int, int]
) -> int:
    """Put a hypothesis in a beam, unless an equal state or every other is better."""
    worst = 0
    for k in range(size):
        if states[k, 0] == state[0] and states[k, 1] == state[1] and states[k, 2] == state[2]:
            worst = k
            break
        if scores[k] < scores[worst]:
            worst = k
    else:
        if size < len(scores):
            worst, size = size, size + 1
            scores[worst] = -np.inf
    if score > scores[worst]:
        scores[worst] = score
        for column in range(5):
            states[worst, column] = state[column]
    return size


@kernel
def search(
    model: Bigrams,
    edge: int,
    starts: I64,
    words: I32,
    costs: F64,
    hopes: F64,
    window: int,
    penalty: float,
    scores: F64,
    states: I64,
    path: I64,
) -> float:
    """Write the best sequence of options to `path`, one for each input token; return its score.

    Token j's options are starts[j]..starts[j + 1]: a word, or -1 for none, and its log-channel
    `costs`. A token may be taken while fewer than `window` places past the first one left, at a
    `penalty` for each place. `hopes` estimates each token's score, to compare hypotheses that
    cover different tokens. `scores` is (tokens + 1, beam); `states` adds five columns: the first
    token left, the mask of those taken after it, the last word, the parent and the option.
    """
    n, size = len(path), 1
    scores[0, 0] = 0.0
    states[0, 0, 0], states[0, 0, 1], states[0, 0, 2] = 0, 0, edge
    for step in range(n):
        grown, floor = step - step, -np.inf
        for parent in range(size):
            first, mask = states[step, parent, 0], states[step, parent, 1]
            last = states[step, parent, 2]
            for ahead in range(min(window, n - first)):
                if mask >> ahead & 1:
                    continue
                j, left, taken = first + ahead, first, mask | 1 << ahead
                while taken & 1:
                    left, taken = left + 1, taken >> 1
                base = scores[step, parent] - hopes[j] - penalty * ahead
                for option in range(starts[j], starts[j + 1]):
                    score, word = base + costs[option], np.int64(words[option])
                    if score <= floor:
                        continue
                    score += _log_probability(model, last, word) if word >= 0 else 0.0
                    if score > floor:
                        state = (left, taken, word if word >= 0 else last, parent, option)
                        grown = _keep(scores[step + 1], states[step + 1], grown, score, state)
                        if grown == scores.shape[1]:
                            floor = np.inf
                            for other in scores[step + 1]:
                                floor = min(floor, other)
        size = grown
    best, most = 0, -np.inf
    for k in range(size):
        score = scores[n, k] + _log_probability(model, states[n, k, 2], edge)
        if score > most:
            best, most = k, score
    for step in range(n, 0, -1):
        path[step - 1], best = states[step, best, 4], states[step, best, 3]
        most += hopes[step - 1]
    return most
