"""How well the sentences of one side, which are *given*, explain the *emitted* ones of the other.

A given token e gives an emitted token f a weight that estimates p(f | e) / p(f). It is the HMM's
formula (see `hmm.emission`), without what that backs off to in the end:

    weight(f | e) = the sum over the levels of share(e) * count(e, f) * rarity(f)

Here e and f stand for their groups on a level. The share is 1 / (links + back_off) on level 0, and
each later level gets what the back-off of those before it leaves. The links of a given sentence and
of its two neighbours are taken out of the counts, so that a wrong bead cannot vouch for itself.

The *evidence* that some given sentences are translated by an emitted one is a log-likelihood ratio:

    the sum over its tokens f of log(floor(f) + the mean of weight(f | e) over all given tokens e)
"""

import math
from typing import NamedTuple

from fastalign1._base.arrays import F32, I32, I64
from fastalign1._kernels.dialect import f, first_at_least, u
from fastalign1._kernels.jit import helper, kernel

MOST_JOINED = 5
"""The most sentences that a bead has on one side."""
_NEGLIGIBLE_SHARE = 0.02
"""A level to which a word leaves less than this is passed over."""
_LEAST_EXPECTED = 0.03
_MOST_USES = 40
"""Partners are sought by the groups that are expected at least so often, and are rare enough."""


class Words(NamedTuple):
    """The sentences of one side. The groups of all levels are numbered in one run."""

    tokens: I32
    offsets: I64
    groups: I32
    """(words, levels)"""
    rarities: F32
    """For each group, 1 over its share of all tokens."""


class Translations(NamedTuple):
    """Given group g was linked to each of columns[rows[g] : rows[g + 1]], `counts` times."""

    rows: I64
    columns: I32
    counts: F32
    linked: F32
    """Each given group's number of links."""
    back_off: F32
    """For each level."""


class OwnLinks(NamedTuple):
    """The counted links of given sentence k run from offsets[k] to offsets[k + 1]."""

    offsets: I64
    given_words: I32
    emitted_words: I32
    counts: F32


class Scratch(NamedTuple):
    """Zeros to work in, which are zeros again afterwards."""

    own_links: F32
    shares: F32
    """These two have a number for each given group."""
    expected: F32
    """For each emitted group, how often the given sentence is expected to emit it."""
    touched: I32
    """Room to list those groups, and one more."""


class Weighing(NamedTuple):
    """All that is needed to weigh the tokens of one direction."""

    given: Words
    emitted: Words
    translations: Translations
    own: OwnLinks
    scratch: Scratch


class Ranges(NamedTuple):
    """For each row k, a run of the other side's sentences: from starts[k] up to stops[k].

    In *windows*, a row is a given sentence, and is compared with that run. In a *band*, a row is a
    place between two sentences of the source, and its run has the nodes that are searched.
    """

    starts: I64
    stops: I64
    places: I64
    """Where its results start in some flat array."""


class WeighedTokens(NamedTuple):
    """The weights that `weigh_tokens` wrote for some given sentences of a document."""

    given_offsets: I64
    emitted_offsets: I64
    floors: F32
    """For each emitted token."""
    weights: F32
    places: I64
    """The running total of the tokens in the given sentences' windows."""
    first: int
    """The sentence with which the weights start."""


class Uses(NamedTuple):
    """Emitted group g stands in the sentences[offsets[g] : offsets[g + 1]], which are in order."""

    offsets: I64
    sentences: I32


@helper
def _expect(job: Weighing, sentence: int) -> int:
    """Write what a sentence is expected to emit, and return the number of touched groups."""
    given, table, own = job.given, job.translations, job.own
    own_links, shares, expected, touched = job.scratch
    words = given.tokens[given.offsets[sentence] : given.offsets[sentence + 1]]
    first = own.offsets[max(sentence - 1, 0)]
    links = range(first, own.offsets[min(sentence + 2, len(own.offsets) - 1)])
    for link in links:
        for group in given.groups[u(own.given_words[link])]:
            own_links[u(group)] += own.counts[link]
    for word in words:
        left = f(1)
        for level, group in enumerate(given.groups[u(word)]):
            others = max(table.linked[u(group)] - own_links[u(group)], f(0))
            share = left / (others + table.back_off[level])
            shares[u(group)] += share * f(left >= _NEGLIGIBLE_SHARE)
            left = share * table.back_off[level]
    size = 0
    for link in links:
        for level, group in enumerate(given.groups[u(own.given_words[link])]):
            emitted = job.emitted.groups[u(own.emitted_words[link]), level]
            own_links[u(group)], touched[u(size)] = 0, emitted
            size += (expected[u(emitted)] == 0) & (shares[u(group)] > 0)
            expected[u(emitted)] -= shares[u(group)] * own.counts[link]
    for word in words:
        for group in given.groups[u(word)]:
            share = shares[u(group)]
            if share > 0:
                shares[u(group)] = 0
                for entry in range(u(table.rows[u(group)]), u(table.rows[u(group + 1)])):
                    column = touched[u(size)] = table.columns[entry]
                    before = expected[u(column)]
                    size += before == 0
                    # A touched group must not return to 0, or it would be listed twice.
                    after = before + share * table.counts[entry]
                    expected[u(column)] = after + f(1e-20) * f(after == 0)
    return size


@kernel
def weigh_tokens(job: Weighing, start: int, stop: int, windows: Ranges, out: F32) -> None:
    """For each of these given sentences, write its summed weight for each token of its window."""
    emitted, expected = job.emitted, job.scratch.expected
    for sentence in range(start, stop):
        size, at = _expect(job, sentence), windows.places[sentence] - windows.places[start]
        first, last = (
            emitted.offsets[windows.starts[sentence]],
            emitted.offsets[windows.stops[sentence]],
        )
        for word in emitted.tokens[first:last]:
            weight = f(0)
            for group in emitted.groups[u(word)]:
                weight += max(expected[u(group)], f(0)) * emitted.rarities[u(group)]
            out[u(at)] = weight
            at += 1
        for group in job.scratch.touched[:size]:
            expected[u(group)] = 0


@kernel
def add_up_evidence(
    tokens: WeighedTokens, windows: Ranges, start: int, stop: int, sums: F32, out: F32
) -> None:
    """Write the evidence of each of these given sentences for each emitted one in its window.

    `out` is shaped (pairs of sentences, MOST_JOINED): column k is for the given sentence together
    with k before it, as far as their windows reach. `sums` has room for the longest sentence.
    """
    given_offsets, offsets, floors, weights, places, first = tokens
    for sentence in range(start, stop):
        for partner in range(windows.starts[sentence], windows.stops[sentence]):
            first_token, length = offsets[partner], offsets[partner + 1] - offsets[partner]
            evidences = out[windows.places[sentence] + partner - windows.starts[sentence]]
            sums[:length] = 0
            for earlier in range(sentence, max(sentence - MOST_JOINED, -1), -1):
                if partner >= windows.stops[earlier]:
                    break
                at = (
                    places[earlier] - places[first] + first_token - offsets[windows.starts[earlier]]
                )
                per_token = f(1) / f(max(given_offsets[sentence + 1] - given_offsets[earlier], 1))
                evidence, product = 0.0, 1.0
                for token in range(length):
                    sums[u(token)] += weights[u(at + token)]
                    product *= floors[u(first_token + token)] + sums[u(token)] * per_token
                    if token & 31 == 31:
                        evidence, product = evidence + math.log(product), 1.0
                evidences[sentence - earlier] = evidence + math.log(product)


@kernel
def find_partners(
    job: Weighing, uses: Uses, within: Ranges, start: int, stop: int, votes: F32, partners: I64
) -> None:
    """For each of these given sentences, write the emitted one that its rare words name, or -1.

    It looks only `within` a window, which is the whole document. `votes` holds zeros.
    """
    expected = job.scratch.expected
    for sentence in range(start, stop):
        touched = job.scratch.touched[: _expect(job, sentence)]
        length = job.given.offsets[sentence + 1] - job.given.offsets[sentence]
        most_votes, partners[sentence] = f(2), -1
        for is_clearing in (False, True):
            for group in touched:
                if expected[u(group)] >= _LEAST_EXPECTED:
                    last = uses.offsets[u(group + 1)]
                    first = first_at_least(
                        uses.sentences, uses.offsets[u(group)], last, within.starts[sentence]
                    )
                    if (
                        first + _MOST_USES < last
                        and uses.sentences[first + _MOST_USES] < within.stops[sentence]
                    ):
                        continue
                    vote = f(
                        math.log(1 + expected[u(group)] * job.emitted.rarities[u(group)] / length)
                    )
                    for partner in uses.sentences[first : min(first + _MOST_USES, last)]:
                        if partner < within.stops[sentence]:
                            votes[u(partner)] = 0 if is_clearing else votes[u(partner)] + vote
                            if votes[u(partner)] > most_votes:
                                most_votes, partners[sentence] = votes[u(partner)], partner
        for group in touched:
            expected[u(group)] = 0
