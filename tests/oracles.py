"""The lexical models on dictionaries, straight from their definitions."""

import math
from collections import defaultdict


def digamma(x):
    shift = sum(1 / (x + k) for k in range(30))
    x += 30
    return math.log(x) - 1 / (2 * x) - 1 / (12 * x**2) + 1 / (120 * x**4) - 1 / (252 * x**6) - shift


def uniform_prior(null):
    return lambda n, m, j: [1.0] * n + [float(null)]


def diagonal_prior(tension, p0=0.08):
    def prior(n, m, j):
        weights = [math.exp(-tension * abs((i + 1) / n - (j + 1) / m)) for i in range(n)]
        return [(1 - p0) * w / sum(weights) for w in weights] + [p0]

    return prior


def posteriors(pairs, t, prior):
    """Yield (given words with None last, m, j, emitted word, posteriors) for every token."""
    for es, fs in pairs:
        for j, f in enumerate(fs):
            given = [*es, None]
            joint = [
                a and a * t[e, f] for e, a in zip(given, prior(len(es), len(fs), j), strict=True)
            ]
            if sum(joint):
                yield given, len(fs), j, f, [w / sum(joint) for w in joint]


def counts_of(found, null=True):
    counts = defaultdict(float)
    for given, _, _, f, qs in found:
        for e, q in zip(given, qs, strict=True):
            if null or e is not None:
                counts[e, f] += q
    return counts


def normalized(counts, alpha=0.0):
    totals = defaultdict(float)
    for (e, _), count in counts.items():
        totals[e] += count + alpha
    if alpha:
        return {k: math.exp(digamma(c + alpha) - digamma(totals[k[0]])) for k, c in counts.items()}
    return {key: count / totals[key[0]] for key, count in counts.items()}


def model1(pairs, iterations, null=True, sets=False):
    pairs = [(sorted(set(es)), sorted(set(fs))) for es, fs in pairs] if sets else pairs
    t = defaultdict(lambda: 1.0)
    for _ in range(iterations):
        t = normalized(counts_of(posteriors(pairs, t, uniform_prior(null)), null))
    return t


def model2(pairs, iterations):
    t, prior = model1(pairs, iterations), uniform_prior(True)
    for _ in range(iterations):
        found, a = list(posteriors(pairs, t, prior)), defaultdict(list)
        for given, m, j, _, qs in found:
            a[len(given) - 1, m, j].append(qs)
        t = normalized(counts_of(found))
        prior = lambda n, m, j, a=a: [sum(column) for column in zip(*a[n, m, j], strict=True)]
    return t


def diagonal(pairs, iterations, alpha, tension=4.0):
    """Return relative counts, and the weights that decoding uses."""
    t = defaultdict(lambda: 1.0)
    for _ in range(iterations):
        counts = counts_of(posteriors(pairs, t, diagonal_prior(tension)))
        t = normalized(counts, alpha)
    return normalized(counts), t
