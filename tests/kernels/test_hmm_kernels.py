"""The emission, soft-link and decision kernels, each against a plain version of its formulas."""

import math
import random
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from bundles import cells_of, one_bundle

from fastalign1 import Corpus, train
from fastalign1._kernels.hmm.layout import (
    LANES,
    LINK_UNIT,
    RARITY,
    SoftLinks,
    pack_link,
    unpack_link,
)
from fastalign1._kernels.hmm.logistic_classifier import WEIGHTS
from fastalign1._kernels.hmm.soft_counts import (
    ListingJob,
    SoftLinkJob,
    SoftLinkRule,
    list_soft_links,
    write_soft_links,
)
from fastalign1._kernels.links import FORWARD, REVERSE
from fastalign1._models.hmm import parameters
from fastalign1._models.hmm.decoding import Classifier, LinkStages
from fastalign1._models.hmm.parameters import CURRENT

SHAPES = [(1, 1), (3, 9), (8, 8), (17, 5), (70, 66), (2, 125)]


def offsets(lengths):
    return np.cumsum([0, *lengths])


def common_subsequence(first, second):
    row = [0] * (len(second) + 1)
    for letter in first:
        above = row[:]
        for at, other in enumerate(second):
            row[at + 1] = above[at] + 1 if letter == other else max(above[at + 1], row[at])
    return row[-1]


def plain_likeness(first, second):
    common, longer = common_subsequence(first, second), max(len(first), len(second))
    if min(len(first), len(second)) < 4 and common < longer:
        return 0
    return (max(common / longer - CURRENT.least_likeness, 0) / (1 - CURRENT.least_likeness)) ** 2


class PlainEmissions:
    """The formulas at the top of `emission.py`, with dictionaries of strings."""

    def __init__(self, model):
        self.levels, table = model.featurizer.levels, model.counts
        words = [vocabulary.words for vocabulary in model.lexicon.vocabularies]
        self.together, self.seen, self.linked = Counter(), Counter(), Counter()
        for level in range(len(self.levels.back_off)):
            for source, target, count in zip(
                table.columns, table.targets(), table.counts, strict=True
            ):
                groups = self.group(words[0][source], level), self.group(words[1][target], level)
                self.together[groups] += count
            for side in (0, 1):
                for word_id, word in enumerate(words[side]):
                    self.seen[side, self.group(word, level)] += table.seen[side][word_id]
                    self.linked[side, self.group(word, level)] += table.linked[side][word_id]
        self.tokens = [seen.sum() for seen in table.seen]

    def group(self, word, level):
        return level, word[: self.levels.prefixes[level - 1]] if level else word

    def weight(self, words, given, own_count, own_links_of_given):
        emitted, weight = 1 - given, 1.0
        rarest = min(self.seen[side, (0, words[side])] for side in (0, 1))
        likeness = plain_likeness(*words) if rarest <= CURRENT.rare_count else 0
        levels = range(len(self.levels.back_off))
        if min(self.linked[side, (0, words[side])] for side in (0, 1)) >= CURRENT.ample_count:
            weight, levels = CURRENT.ample_weight, [0]
        for level in reversed(levels):
            groups = tuple(self.group(word, level) for word in words)
            count = max(self.together[groups] - own_count, 0)
            count += likeness * self.levels.spelling_bonus[level]
            rarity = self.tokens[emitted] / max(self.seen[emitted, groups[emitted]], 1)
            links = max(self.linked[given, groups[given]] - own_links_of_given, 0)
            back_off = self.levels.back_off[level]
            weight = (count * rarity + back_off * weight) / (links + back_off)
        return weight

    def null_weight(self, side, word, own_links, was_counted):
        seen, usual = self.seen[side, (0, word)], CURRENT.usual_unlinked_share
        unlinked = max(seen - self.linked[side, (0, word)] - was_counted * max(1 - own_links, 0), 0)
        share = (unlinked + CURRENT.null_prior * usual) / (
            max(seen - was_counted, 0) + CURRENT.null_prior
        )
        return CURRENT.null_odds * share / usual


def similar_words(size, seed):
    """Return pairs over words that share prefixes and letters, some common and most rare."""
    chance = random.Random(seed)
    words = ["".join(chance.choices("abcde", k=chance.randint(1, 9))) for _ in range(400)]
    sentences = [
        chance.choices(words, [1 / rank for rank in range(1, 401)], k=chance.randint(1, 20))
        for _ in range(size)
    ]
    return [
        (source, [word[1:] + "e" for word in source if chance.random() < 0.9] + ["a"])
        for source in sentences
    ]


def pass_over(model, corpus, *options):
    return model.pass_over(*model.both_sides(model.featurizer.featurize(corpus), 1), *options)


@pytest.mark.parametrize("large_tokens", [1, 10**9], ids=["large levels", "small levels"])
@pytest.mark.parametrize("flat", [False, True])
@pytest.mark.parametrize("is_alone", [False, True])
def test_emissions_equal_their_formula(is_alone, flat, large_tokens, monkeypatch):
    monkeypatch.setattr(parameters, "CURRENT", replace(CURRENT, large_tokens=large_tokens))
    pairs = similar_words(300, 0)
    model = train(pairs).trained_model
    long_pair = tuple([word for pair in pairs[:8] for word in pair[side]] for side in (0, 1))
    corpus = Corpus.from_pairs([*pairs[:4], long_pair, *similar_words(3, 1)])
    assert len(long_pair[0]) > 64
    # Every other pair has soft links of its own, which must be left out.
    own = [
        {(k, k): 600 for k in range(min(map(len, pair)))} if row % 2 == 0 else {}
        for row, pair in enumerate(corpus)
    ]
    packed = [pack_link(i, j, units) for links in own for (i, j), units in links.items()]
    own_links = SoftLinks(offsets(map(len, own)), np.array(packed, np.uint32))
    corpus_pass, plain = pass_over(model, corpus, own_links, flat), PlainEmissions(model)
    assert 2 <= (model.counts.linked[0] >= CURRENT.ample_count).sum() < 100
    for row, (source, target) in enumerate(corpus):
        batch = one_bundle(corpus_pass, [row] if is_alone else range(len(corpus)))
        batch.run(batch.emission_stages())
        lane, step = (0, 1) if is_alone else (batch.places[row], LANES)
        n, m = len(source), len(target)
        counts = np.zeros((n, m))
        for link, units in own[row].items():
            counts[link] = units / LINK_UNIT
        sums = counts.sum(1), counts.sum(0)
        for given, lattice in enumerate([batch.lattices.target, batch.lattices.source]):
            expected = np.zeros((n, m))
            for i, j in np.ndindex(n, m):
                weight = plain.weight(
                    (source[i], target[j]), given, counts[i, j], sums[given][(i, j)[given]]
                )
                distance = abs((i + 0.5) / n - (j + 0.5) / m)
                sharpness = max((n + m) / 2 / CURRENT.flat_span, 1)
                expected[i, j] = weight * (
                    2 * sharpness * math.exp(-sharpness * CURRENT.flat_tension * distance)
                    if flat
                    else 1
                )
            emitted = (source, target)[1 - given]
            found = lattice.emissions[cells_of(batch, lane)]
            np.testing.assert_allclose(found, expected, rtol=2e-3, atol=1e-6)
            nulls = [
                CURRENT.flat_null_odds
                if flat
                else plain.null_weight(1 - given, word, links, bool(own[row]))
                for word, links in zip(emitted, sums[1 - given], strict=True)
            ]
            np.testing.assert_allclose(
                lattice.null_weights[lane::step][: len(emitted)], nulls, rtol=1e-3
            )


def random_posteriors(seed):
    """Return a forward and a reverse (n, m) matrix for each shape, with a few likely links."""
    chance, matrices = np.random.default_rng(seed), []
    for shape in SHAPES:
        shared = chance.random(shape) ** 60
        forward, reverse = (
            shared * chance.random(shape) + 1e-5 * chance.random(shape) for _ in range(2)
        )
        forward /= forward.sum(0, keepdims=True) + 0.05
        reverse /= reverse.sum(1, keepdims=True) + 0.05
        matrices.append((forward.astype(np.float32), reverse.astype(np.float32)))
    return matrices


def bundle_with(corpus_pass, matrices, rows):
    """Return a bundle of these rows, with their words described and these posteriors."""
    batch = one_bundle(corpus_pass, rows)
    batch.run(batch.emission_stages())
    forward, reverse = batch.lattices.target.posteriors, batch.lattices.source.posteriors
    forward[:] = reverse[:] = 0
    for row, lane in zip(rows, batch.places, strict=True):
        forward[cells_of(batch, lane)], reverse[cells_of(batch, lane)] = matrices[row]
    return batch


ALONE_AND_TOGETHER = [*([row] for row in range(len(SHAPES))), range(len(SHAPES))]


@pytest.fixture(scope="module")
def corpus_pass():
    """What the kernels know of a corpus that has a pair of each of the SHAPES."""
    pairs = similar_words(300, 0)
    words = [[word for pair in pairs for word in pair[side]] for side in (0, 1)]
    corpus = Corpus.from_pairs([(words[0][:n], words[1][:m]) for n, m in SHAPES])
    return pass_over(train(pairs).trained_model, corpus)


@pytest.mark.parametrize("rule", [SoftLinkRule(False, 0.004), SoftLinkRule(True, 0.01)])
@pytest.mark.parametrize("seed", range(3))
def test_soft_links_are_the_products_above_the_least(corpus_pass, rule, seed):
    matrices, link_count = random_posteriors(seed), 0
    matrices[0][0][:] = 0  # This pair has no link, and must still be marked as counted.
    for rows in ALONE_AND_TOGETHER:
        batch = bundle_with(corpus_pass, matrices, rows)
        out = SoftLinks(np.zeros(len(rows) + 1, np.int64), np.empty(batch.cell_count, np.uint32))
        listing = ListingJob(batch.lattices, rule, batch.cell_lists())
        job = SoftLinkJob(listing, batch.inputs.pair_counts, np.zeros(len(rows), bool), out)
        batch.run([list_soft_links(listing), write_soft_links(job)])
        for row, lane in zip(rows, batch.places, strict=True):
            counts = np.prod(matrices[row], 0, float) ** (0.5 if rule.geometric_mean else 1)
            expected = {
                (i, j): counts[i, j] * LINK_UNIT
                for i, j in np.argwhere(counts > rule.least_count).tolist()
            }
            packed = out.links[out.offsets[lane] : out.offsets[lane + 1]].tolist()
            written = {(i, j): units for i, j, units in map(unpack_link, packed)}
            assert written == pytest.approx(expected or {(0, 0): 0}, abs=0.501)
            link_count += len(packed)
    assert link_count > 200


def plain_decisions(forward, reverse, source_common, target_common):
    """Yield (i, j, mark, probability) as the docstrings of `logistic_classifier.py` describe them."""
    means = (forward.astype(float) + reverse) / 2
    # The release left a forward posterior of 1 in the padding, and its models count on that.
    means = np.pad(means, [(0, 0), (0, -means.shape[1] % 8)], constant_values=0.5)
    framed = np.pad(means, 1)
    for i, j in np.ndindex(forward.shape):
        near = framed[i : i + 3, j : j + 3]
        mean, beside = means[i, j], max(near[0, 1], near[2, 1], near[1, 0], near[1, 2])
        if mean <= 0.01 and beside <= 0.3:
            continue
        taken = np.minimum([means[i].sum() - mean, means[:, j].sum() - mean], 1)
        common = np.array([source_common[i], target_common[j]])
        by_next, by_previous = (
            [near[2, 1], near[1, 2]] * (1 - taken),
            [near[0, 1], near[1, 0]] * (1 - taken),
        )
        features = [
            1,
            math.log(mean + 0.003),
            math.log(1 - mean + 0.003),
            forward[i, j] * reverse[i, j],
            abs(forward[i, j] - reverse[i, j]),
            taken.sum(),
            taken.prod(),
            by_next.sum(),
            by_previous.sum(),
            by_next @ common,
            by_previous @ common,
            by_next @ common[::-1],
            by_previous @ common[::-1],
            near[0, 0] + near[2, 2],
            near[0, 2] + near[2, 0],
            common.sum(),
            abs(common[0] - common[1]),
        ]
        probability = 1 / (1 + math.exp(-np.dot(features, WEIGHTS)))
        mark = FORWARD * (i == forward[:, j].argmax() and forward[i, j] > 1 - forward[:, j].sum())
        mark |= REVERSE * (j == reverse[i].argmax() and reverse[i, j] > 1 - reverse[i].sum())
        yield i, j, mark, probability


@pytest.mark.parametrize("seed", range(3))
def test_decisions_equal_the_plain_classifier(corpus_pass, seed):
    matrices, link_count, inputs = random_posteriors(seed), 0, corpus_pass.inputs
    habits = np.zeros(0, np.float32)
    for rows in ALONE_AND_TOGETHER:
        batch = bundle_with(corpus_pass, matrices, rows)
        link_stages = LinkStages(Classifier(None, (habits, habits)), batch)
        batch.run(link_stages.listing(marks_best=True))
        (links, marks), _ = link_stages.candidates()
        columns = np.column_stack([links.positions, marks, links.link_probabilities])
        for row, written in zip(rows, np.split(columns, links.offsets[1:-1]), strict=True):
            common = [
                1 / (1 + 0.003 * side.facts[side.tokens[side.offsets[row] :], RARITY])
                for side in (inputs.source, inputs.target)
            ]
            expected = np.reshape(list(plain_decisions(*matrices[row], *common)), (-1, 4))
            np.testing.assert_allclose(written[written[:, 3] >= 0], expected, atol=1e-4)
            link_count += len(expected)
    assert link_count > 100
