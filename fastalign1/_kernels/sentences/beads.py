"""The search for the best chain of beads, and for the probability of each.

The *node* (a, b) stands after a source sentences and b target sentences. A bead leads from one node
to a later one, and a chain runs from a document's first node to its last. Only the nodes of a
*band* are looked at, so time and memory grow with the length of the documents.

All scores are logarithms. A chain's score is the sum of those of its beads, and forward-backward
gives each bead its probability. Sentences that are alone come in runs, such as a missing chapter.
So a node has a score for each way to reach it: by a bead with two sides, or by a sentence of the
source or of the target that is alone.
"""

import math
from typing import NamedTuple, TypeVar

from fastalign1._base.arrays import F32, F64, I32, I64, U8
from fastalign1._kernels.dialect import u
from fastalign1._kernels.jit import helper, kernel, shared_helper
from fastalign1._kernels.sentences.evidence import MOST_JOINED, Ranges

Length = TypeVar("Length", float, F64)
SHAPES = tuple(
    (source, target)
    for source in range(1, MOST_JOINED + 1)
    for target in range(1, MOST_JOINED + 2 - source)
)
"""The numbers of sentences that a bead with two sides may have."""
LONE_SOURCE, LONE_TARGET = len(SHAPES), len(SHAPES) + 1
"""The two further kinds of bead."""
_PAIRED, _SOURCE_ALONE, _TARGET_ALONE, _ANY_WAY = range(4)
_IMPOSSIBLE, _NEGLIGIBLE = -1e30, -20
"""The logarithms of a share of 0, and of one that is too small to matter."""
_EVIDENCE_WEIGHT = 0.35
"""The words of a sentence are far from independent, and both directions tell much the same."""
_RUN_STARTS, _RUN_GOES_ON, _RUN_ENDS = math.log(0.005), math.log(0.4), math.log(0.6)
"""The scores of the first sentence in a run of lone ones, of each further one, and of its end."""
_HOPELESS = -40.0
"""A bead with less evidence than this is not looked at further."""
_LOG_COUNTS = tuple(math.log(max(count, 1)) for count in range(MOST_JOINED + 1))
_WORTH_A_BEAD = 0.4
"""The best chain has the highest sum of probabilities, less this for each bead."""


class Cues(NamedTuple):
    """All that one side's sentences bring to the score of a bead."""

    characters: F64
    """The running total of their lengths."""
    joining: F64
    """The running total of the scores for having the sentence's end inside a bead."""
    lone_scores: F64
    endings: I32
    """The class of each sentence's end."""
    times: F64
    """When each sentence ends, in seconds on the source's clock. It is empty but for subtitles."""
    evidence: F32
    windows: Ranges
    """What `add_up_evidence` wrote with this side as the given one."""


class Habits(NamedTuple):
    """What the beads of these documents are usually like."""

    shape_scores: F64
    ending_scores: F64
    """(source classes, target classes): the score for a bead that ends with these two."""
    log_length_ratio: float
    length_variance: float
    """That of the log of a bead's ratio of lengths, before `variance_factor`."""
    chance_variance: float
    """The same for two sentences that have nothing to do with each other."""


_TIME_SPREAD, _CHANCE_SECONDS = 0.5, 8.0
"""The seconds by which the ends of two subtitles differ if they go together, and if not."""


@helper
def _plus(left: float, right: float) -> float:
    """Return log(exp(left) + exp(right))."""
    high, low = max(left, right), min(left, right)
    return high + math.log(1 + math.exp(low - high)) if low > high + _NEGLIGIBLE else high


@helper
def _share(log_share: float) -> float:
    """Return the exponential, or 0 where that is negligible and slow to work out."""
    return math.exp(log_share) if log_share > _NEGLIGIBLE else 0.0


@helper
def _density(deviation: float, variance: float) -> float:
    """Return the density of Student's distribution with three degrees of freedom: heavy tails."""
    return 0.3676 / math.sqrt(variance) / (1 + deviation * deviation / (3 * variance)) ** 2


@shared_helper
def variance_factor(characters: Length) -> Length:
    """Return how much more the lengths of a bead of this size vary than those of 200 characters."""
    return 0.4 + 120 / characters


@helper
def _length_score(source: float, target: float, shape: tuple[int, int], habits: Habits) -> float:
    """Return how much likelier these lengths are for translations than for any sentences."""
    deviation = math.log(target / source) - habits.log_length_ratio
    variance = habits.length_variance * variance_factor(source + target)
    by_chance = _density(
        deviation - _LOG_COUNTS[shape[1]] + _LOG_COUNTS[shape[0]],
        habits.chance_variance * (1 / shape[0] + 1 / shape[1]) / 2,
    )
    return math.log(_density(deviation, variance) / by_chance)


@helper
def _write_evidence(given: Cues, given_stop: int, emitted_stop: int, out: F64) -> None:
    """Write to out[n, m] the evidence of the last n given sentences for the last m emitted ones.

    If both are several, each emitted sentence may translate only some of the given ones. Otherwise
    a bead would lose against its parts even where a clause has moved from one to the next.
    """
    (starts, stops, places), last = given.windows, given_stop - 1
    for m in range(1, MOST_JOINED + 1):
        partner, best = emitted_stop - m, _IMPOSSIBLE
        for n in range(1, MOST_JOINED + 2 - m):
            first = given_stop - n
            if first < 0 or not starts[u(last)] <= partner < stops[u(first)]:
                break
            for end in range(first, given_stop):
                of_run = given.evidence[
                    u(places[u(end)] + partner - starts[u(end)]), u(end - first)
                ]
                best = max(best, of_run)
            # Column 0 has the running sum of each emitted sentence's best evidence. A single
            # one must translate all n, which the last run of that loop was.
            out[n, 0] = best if m == 1 else out[n, 0] + best
            out[n, m] = of_run if m == 1 else out[n, 0]


@helper
def _node(band: Ranges, a: int, b: int) -> int:
    """Return the place of a node, or -1 if it lies outside the band."""
    is_inside = 0 <= a < len(band.starts) and band.starts[u(a)] <= b < band.stops[u(a)]
    return band.places[u(a)] + b - band.starts[u(a)] if is_inside else -1


@kernel
def score_beads(
    source: Cues,
    target: Cues,
    habits: Habits,
    band: Ranges,
    rows: tuple[int, int],
    scratch: F64,
    out: F32,
) -> None:
    """Write the score of each of the SHAPES that ends at each node of these rows of the band.

    `scratch` is shaped (sides, MOST_JOINED + 1, MOST_JOINED + 1).
    """
    of_source, of_target = scratch[0], scratch[1]
    for a in range(*rows):
        for b in range(band.starts[a], band.stops[a]):
            _write_evidence(source, a, b, of_source)
            _write_evidence(target, b, a, of_target)
            scores, at_end = out[_node(band, a, b)], 0.0
            if a and b:
                at_end = habits.ending_scores[source.endings[a - 1], target.endings[b - 1]]
                if len(source.times) and len(target.times):
                    density = _density(source.times[a - 1] - target.times[b - 1], _TIME_SPREAD**2)
                    at_end += math.log(0.2 + 0.8 * _CHANCE_SECONDS * density)
            for index, (n, m) in enumerate(SHAPES):
                scores[index] = _IMPOSSIBLE
                if _node(band, a - n, b - m) < 0:
                    continue
                evidence = of_source[n, m] + of_target[m, n]
                if evidence < _HOPELESS:
                    continue
                score = habits.shape_scores[index] + at_end + _EVIDENCE_WEIGHT * evidence
                score += source.joining[a - 1] - source.joining[a - n]
                score += target.joining[b - 1] - target.joining[b - m]
                source_length = source.characters[a] - source.characters[a - n]
                target_length = target.characters[b] - target.characters[b - m]
                scores[index] = score + _length_score(source_length, target_length, (n, m), habits)


@kernel
def sweep_forward(source: Cues, target: Cues, band: Ranges, scores: F32, forward: F64) -> None:
    """Write for each node the score of the three ways to it, and then that of all three."""
    for a in range(len(band.starts)):
        for b in range(band.starts[a], band.stops[a]):
            node = _node(band, a, b)
            reached = forward[node]
            reached[:] = _IMPOSSIBLE
            # The ways add up to best + log(total). That takes one logarithm for all of them.
            best, total = _IMPOSSIBLE if node else 0.0, 1.0
            for index, (n, m) in enumerate(SHAPES):
                if scores[node, index] > _IMPOSSIBLE / 2:
                    way = forward[_node(band, a - n, b - m), _ANY_WAY] + scores[node, index]
                    share = _share(-abs(way - best))
                    best, total = (way, total * share + 1) if way > best else (best, total + share)
            reached[_PAIRED] = best + math.log(total)
            before = _node(band, a - 1, b)
            if before >= 0:
                starting = forward[before, _PAIRED] + _RUN_STARTS
                going_on = forward[before, _SOURCE_ALONE] + _RUN_GOES_ON
                reached[_SOURCE_ALONE] = _plus(starting, going_on) + source.lone_scores[a - 1]
            # Where both sides have lone sentences, those of the source come first.
            before = _node(band, a, b - 1)
            if before >= 0:
                starting = (
                    _plus(forward[before, _PAIRED], forward[before, _SOURCE_ALONE]) + _RUN_STARTS
                )
                going_on = forward[before, _TARGET_ALONE] + _RUN_GOES_ON
                reached[_TARGET_ALONE] = _plus(starting, going_on) + target.lone_scores[b - 1]
            after_a_run = _plus(reached[_SOURCE_ALONE], reached[_TARGET_ALONE]) + _RUN_ENDS
            reached[_ANY_WAY] = _plus(reached[_PAIRED], after_a_run)


class Probabilities(NamedTuple):
    """The probability of every bead."""

    paired: F32
    """(nodes, SHAPES). Until `sweep_backward` has run, this holds the beads' scores."""
    lone_sources: F64
    lone_targets: F64
    """These two start as zeros."""


@kernel
def sweep_backward(
    source: Cues, target: Cues, band: Ranges, forward: F64, backward: F64, out: Probabilities
) -> None:
    """Write the probabilities. `backward` has room for a number for each way to each node."""
    all_chains = forward[-1, _ANY_WAY]
    for a in range(len(band.starts) - 1, -1, -1):
        for b in range(band.stops[a] - 1, band.starts[a] - 1, -1):
            node = _node(band, a, b)
            by_pair = 0.0 if node == len(forward) - 1 else _IMPOSSIBLE
            for index, (n, m) in enumerate(SHAPES):
                after = _node(band, a + n, b + m)
                if after >= 0:
                    way = out.paired[after, index] + backward[after, _PAIRED]
                    by_pair = _plus(by_pair, way)
                    out.paired[u(after), index] = _share(forward[node, _ANY_WAY] + way - all_chains)
            by_source = by_target = _IMPOSSIBLE
            after = _node(band, a + 1, b)
            if after >= 0:
                by_source = source.lone_scores[a] + backward[after, _SOURCE_ALONE]
            after = _node(band, a, b + 1)
            if after >= 0:
                by_target = target.lone_scores[b] + backward[after, _TARGET_ALONE]
            onward = backward[node]
            onward[_PAIRED] = _plus(by_pair, _plus(by_source, by_target) + _RUN_STARTS)
            going_on = _plus(by_source + _RUN_GOES_ON, by_target + _RUN_STARTS)
            onward[_SOURCE_ALONE] = _plus(by_pair + _RUN_ENDS, going_on)
            onward[_TARGET_ALONE] = _plus(by_pair + _RUN_ENDS, by_target + _RUN_GOES_ON)
            for arrival in (_PAIRED, _SOURCE_ALONE, _TARGET_ALONE):
                log_share = forward[node, arrival] + onward[arrival] - all_chains
                # This spares the sums of most of the band. It drops many, so the bar is lower.
                if log_share < 2 * _NEGLIGIBLE:
                    onward[arrival] = _IMPOSSIBLE
                elif arrival == _SOURCE_ALONE:
                    out.lone_sources[a - 1] += math.exp(log_share)
                elif arrival == _TARGET_ALONE:
                    out.lone_targets[b - 1] += math.exp(log_share)


@kernel
def choose_chain(
    band: Ranges, probabilities: Probabilities, totals: F64, kinds: U8, ends: I64, out: F64
) -> int:
    """Write the best chain from its end backwards, and return its number of beads.

    `ends` gets each bead's last node, and `out` its probability. `totals` and `kinds` have room for
    a number for each node.
    """
    for a in range(len(band.starts)):
        for b in range(band.starts[a], band.stops[a]):
            node = _node(band, a, b)
            totals[node] = _IMPOSSIBLE if node else 0.0
            for kind in range(LONE_TARGET + 1):
                n, m, probability = _bead(probabilities, node, a, b, kind)
                before = _node(band, a - n, b - m)
                if before >= 0 and (probability > 0 or not n * m):
                    total = totals[before] + probability - _WORTH_A_BEAD
                    if total >= totals[node] - 1e-9:
                        totals[node], kinds[node] = total, kind
    a, b, count = len(band.starts) - 1, band.stops[-1] - 1, 0
    while a or b:
        node = _node(band, a, b)
        n, m, out[count] = _bead(probabilities, node, a, b, kinds[node])
        ends[count, 0], ends[count, 1] = a, b
        a, b, count = a - n, b - m, count + 1
    return count


@helper
def _bead(
    probabilities: Probabilities, node: int, a: int, b: int, kind: int
) -> tuple[int, int, float]:
    """Return the sizes and the probability of the bead of a kind that ends at a node."""
    if kind == LONE_SOURCE:
        return 1, 0, probabilities.lone_sources[a - 1] if a else 0.0
    if kind == LONE_TARGET:
        return 0, 1, probabilities.lone_targets[b - 1] if b else 0.0
    return SHAPES[kind][0], SHAPES[kind][1], float(probabilities.paired[node, kind])
