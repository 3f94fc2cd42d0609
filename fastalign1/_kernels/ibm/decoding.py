"""The best link of each emitted token under Model 1, Model 2 or the diagonal model.

A token w at position j links to the position i with the highest t(w | word at i) * a(i | j), or to
nothing if the null word's is higher. A link's posterior is that product over the sum of all.
"""

from typing import NamedTuple

from fastalign1._base.arrays import F64, I32, I64
from fastalign1._kernels.casts import signed, u
from fastalign1._kernels.ibm.pair_index import Postings, prefetch_sentences
from fastalign1._kernels.ibm.positions import (
    PositionArrays,
    PositionScratch,
    position_shares,
    table_row,
)
from fastalign1._kernels.ibm.weights import Weights, entry_probability, exp_digamma_of, find_entry
from fastalign1._kernels.jit import helper, kernel

_SEARCH_COST = 24
"""About how many entries can be copied in the time that it takes to search for one."""
_TIE = 1e-12


class DecodingModel(NamedTuple):
    """One direction of a trained model. The id after the table's last row is the unknown word."""

    weights: Weights
    prior: PositionArrays
    missing: F64
    """For each given word, the probability of a known emitted word that has no entry for it."""
    unseen: float
    """The probability of an unknown emitted word."""


class BestLinks(NamedTuple):
    """Where `best_links` writes: token j of sentence k is at first_tokens[k] + j."""

    first_tokens: I64
    positions: I32
    """The best given position, or -1 for the null word."""
    likelihoods: F64
    """p(token | given sentence). This is empty if it is not wanted."""


class LinkedSide(NamedTuple):
    """Some sentences under the model's ids, and each link's position in them."""

    tokens: I32
    offsets: I64
    link_positions: I32


@helper
def _best_position(
    prior: PositionArrays,
    given_words: I32,
    m: int,
    j: int,
    null_probability: float,
    probabilities: F64,
    scratch: PositionScratch,
) -> tuple[int, float]:
    """Return token j's best position and its likelihood. `probabilities` is by given word."""
    n = len(given_words)
    summary = position_shares(prior, n, m, j, signed(0), scratch)
    best_joint = likelihood = null_probability * summary.null_share * prior.has_null
    best = -1
    shares, distances = scratch
    by_diagonal = prior.null_probability >= 0 and table_row(prior, n, m, j) < 0
    for i in range(n):
        joint = probabilities[u(given_words[u(i)])] * shares[u(i)]
        likelihood += joint
        if joint > best_joint * (1 + _TIE):
            best_joint, best = joint, i
        elif by_diagonal and joint > best_joint * (1 - _TIE):
            # Rounding in the ramps must not choose between places that are equally good.
            is_nearer = best >= 0 and distances[u(i)] < distances[u(best)]
            if is_nearer:
                best_joint, best = joint, i
    return best, likelihood * summary.factor


@kernel
def best_links(
    postings: Postings,
    cell_totals: I64,
    model: DecodingModel,
    words: tuple[int, int],
    probabilities: F64,
    scratch: PositionScratch,
    out: BestLinks,
) -> None:
    """Write the best link of every token of a range of emitted `words`.

    `cell_totals` holds the running totals of the given tokens that each emitted word meets.
    `probabilities` starts as a copy of `model.missing`, and is that again after each word.
    """
    tokens, offsets, emitted_lengths, starts, sentences, positions = postings
    weights, missing = model.weights, model.missing
    zero_count_weight = exp_digamma_of(weights.alpha)
    null = len(weights.scales) - 1
    for word in range(words[0], words[1]):
        if starts[word] == starts[word + 1]:
            continue
        known = word < len(weights.rows) - 1
        row_start, row_stop = (weights.rows[word], weights.rows[word + 1]) if known else (0, 0)
        # A word that is used little here has its few entries searched for, and not its row copied.
        cells = cell_totals[word + 1] - cell_totals[word]
        searching = not known or _SEARCH_COST * cells < row_stop - row_start
        copied_entries = range(row_start, row_start if searching else row_stop)
        for entry in copied_entries:
            probabilities[u(weights.columns[u(entry)])] = entry_probability(
                weights, entry, zero_count_weight
            )
        for posting in range(starts[word], starts[word + 1]):
            prefetch_sentences(postings, posting)
            sentence = u(sentences[u(posting)])
            given_words = tokens[offsets[sentence] : offsets[sentence + u(1)]]
            n, m, j = (
                len(given_words),
                signed(emitted_lengths[sentence]),
                signed(positions[u(posting)]),
            )
            for i in range(n + 1 if searching else 0):
                given = given_words[i] if i < n else null
                entry = find_entry(weights, word, given) if known else -1
                if not known:
                    probabilities[given] = model.unseen
                elif entry >= 0:
                    probabilities[given] = entry_probability(weights, entry, zero_count_weight)
            best, likelihood = _best_position(
                model.prior, given_words, m, j, probabilities[null], probabilities, scratch
            )
            out.positions[out.first_tokens[sentence] + j] = best
            if len(out.likelihoods):
                out.likelihoods[out.first_tokens[sentence] + j] = likelihood
            for i in range(n + 1 if searching else 0):
                given = given_words[i] if i < n else null
                probabilities[given] = missing[given]
        for entry in copied_entries:
            probabilities[u(weights.columns[u(entry)])] = missing[u(weights.columns[u(entry)])]


@kernel
def link_posteriors(
    model: DecodingModel,
    given: LinkedSide,
    emitted: LinkedSide,
    link_offsets: I64,
    likelihoods: F64,
    scratch: PositionScratch,
    out: F64,
) -> None:
    """Write the posterior of each link, from the `likelihoods` that `best_links` wrote."""
    weights = model.weights
    zero_count_weight = exp_digamma_of(weights.alpha)
    for sentence in range(len(link_offsets) - 1):
        n = given.offsets[sentence + 1] - given.offsets[sentence]
        m = emitted.offsets[sentence + 1] - emitted.offsets[sentence]
        for link in range(link_offsets[sentence], link_offsets[sentence + 1]):
            i, j = given.link_positions[link], signed(emitted.link_positions[link])
            token, given_word = (
                emitted.offsets[sentence] + j,
                given.tokens[given.offsets[sentence] + i],
            )
            probability = model.unseen
            if emitted.tokens[token] < len(weights.rows) - 1:
                entry = find_entry(weights, emitted.tokens[token], given_word)
                if entry >= 0:
                    probability = entry_probability(weights, entry, zero_count_weight)
                else:
                    probability = model.missing[given_word]
            factor = position_shares(model.prior, n, m, j, signed(0), scratch).factor
            joint = probability * scratch.shares[i] * factor
            out[link] = min(joint / likelihoods[token], 1.0) if joint else 0.0
