"""The link network's kernels, each against a plain version of its formulas."""

from dataclasses import replace

import numpy as np
import pytest
from bundles import cells_of, one_bundle
from test_hmm_kernels import pass_over, similar_words

from fastalign1 import Corpus, Links, train
from fastalign1._base.direction import BOTH_DIRECTIONS
from fastalign1._kernels.hmm.layout import CLASS, LONGEST_BUNDLED, RARITY, SEEN, UNLINKED
from fastalign1._kernels.hmm.link_classifier import (
    HIDDEN,
    WORD_ROWS,
    Examples,
    add_gradient,
)
from fastalign1._kernels.hmm.link_features import GATE_SIZE, HABITS, INPUTS
from fastalign1._kernels.links import FORWARD, REVERSE
from fastalign1._models.hmm.decoding import BlockDecoder, Classifier
from fastalign1._models.hmm.link_network import (
    PARAMETER_COUNT,
    Scaling,
    network_over,
    probabilities_of,
    ungated,
)
from fastalign1._models.hmm.word_features import Unspaced
from fastalign1._models.interface import DecodeRequest
from scripts.weights.gate import gate_inputs

CHANCE = np.random.default_rng(0)
NETWORK = ungated(network_over(CHANCE.normal(0, 0.05, PARAMETER_COUNT).astype(np.float32)))
CLASSIFIER = Classifier(NETWORK, tuple(CHANCE.random((2, 1000 * HABITS), np.float32)))


def plain_probabilities(network, inputs, word_rows):
    weights, words = (array.reshape(-1, HIDDEN).astype(float) for array in network[:2])
    hidden = np.maximum(inputs @ weights + words[word_rows].sum(1) + network.biases, 0)
    return 1 / (1 + np.exp(-hidden @ network.output_weights - network.output_bias))


def rough_log(value):
    fraction, exponent = np.frexp(value)
    return exponent - 2 + 2 * fraction


class PlainSide:
    """One side of a pair. Its matrices have a row for each of its tokens."""

    def __init__(self, known, habits, row, strings, own, other, emissions):
        words = known.tokens[known.offsets[row] : known.offsets[row + 1]]
        facts = known.facts[words]
        self.own, self.means = own, np.pad((own + other) / 2, 2)
        self.log_emissions = rough_log(np.pad(emissions, [(1, 1), (0, 0)]) + 0.01)
        agreement, seen = (own * other).sum(1), facts[:, SEEN]
        self.free, self.classes = (
            np.pad(np.maximum(1 - agreement, 0), 1),
            facts.view(np.int32)[:, CLASS],
        )
        rarity = facts[:, RARITY]
        outlines = np.column_stack(
            [
                np.ones(len(words)),
                1 / (1 + 0.003 * rarity),
                [not any(map(str.isalnum, word)) for word in strings],
                [any(map(str.isdigit, word)) for word in strings],
                (facts[:, UNLINKED] + 1.2) / (seen + 4),
                self.means.sum(1)[2:-2],
                agreement,
                rough_log(emissions.sum(1) + 1),
            ]
        )
        framed = np.pad(outlines, [(1, 1), (0, 0)])
        over_prefix = rough_log(facts[:, RARITY]) - rough_log(facts[:, RARITY + 2])
        details = rough_log(rarity), rough_log(seen + 1), over_prefix
        own_habits = habits.reshape(-1, HABITS)[self.classes]
        self.tokens = np.column_stack([outlines, framed[:-2], framed[2:], own_habits, *details])

    def features(self, k, partner):
        column, free = self.means[k : k + 5, partner + 2], self.free[k : k + 3]
        return [
            self.own[k, partner],
            *column[[3, 1]],
            *column[[3, 1]] * free[1],
            *column[[4, 0]] * free[[2, 0]],
            self.means[k + 3, partner + 1],
            *self.log_emissions[[k + 1, k + 2, k], partner],
        ]

    def is_best(self, k, partner):
        return partner == self.own[k].argmax() and self.own[k, partner] > 1 - self.own[k].sum()


def plain_candidates(source, target):
    """Yield each candidate of a pair as its position, its mark, its inputs and its word rows."""
    n, m = source.own.shape
    for i, j in np.ndindex(n, m):
        near, free = (
            source.means[i + 1 : i + 4, j + 1 : j + 4],
            (source.free[i + 1], target.free[j + 1]),
        )
        offers = (
            near[::2, 1].max() * free[0],
            near[1, ::2].max() * free[1],
            near[::2, ::2].max() * free[0] * free[1],
        )
        if (mean := near[1, 1]) <= 0.015 and max(offers) <= 0.1:
            continue
        shared = [
            mean,
            rough_log(mean + 0.003),
            rough_log(max(1 - mean, 0) + 0.003),
            source.own[i, j] * target.own[j, i],
            abs((i + 0.5) / n - (j + 0.5) / m),
            near[2, 2],
            near[0, 0],
        ]
        sides = *source.features(i, j), *target.features(j, i), *source.tokens[i], *target.tokens[j]
        rows = [own * (own < WORD_ROWS) for own in (source.classes[i], target.classes[j])]
        mark = FORWARD * target.is_best(j, i) | REVERSE * source.is_best(i, j)
        yield (i, j), mark, [*shared, *sides], [rows[0], WORD_ROWS + rows[1]]


@pytest.fixture(scope="module")
def batch():
    """A real batch, and what `plain_candidates` gives for each of its pairs."""
    pairs = [([*source, "."], [*target, "x1"]) for source, target in similar_words(300, 0)]
    long_pair = tuple([word for pair in pairs[:8] for word in pair[side]] for side in (0, 1))
    corpus = Corpus.from_pairs([*pairs[:5], long_pair, (["a"], ["e"]), *similar_words(3, 1)])
    corpus_pass, expected = pass_over(train(pairs).trained_model, corpus), []

    for row, (source, target) in enumerate(corpus):
        one = one_bundle(corpus_pass, [row])
        one.run([*one.emission_stages(), *one.posterior_stages()])
        (reverse, of_source), (forward, of_target) = (
            [cells[cells_of(one, 0)].astype(float) for cells in (side.posteriors, side.emissions)]
            for side in one.lattices[1:]
        )
        known, habits = corpus_pass.inputs, CLASSIFIER.habits
        sides = (
            PlainSide(known.source, habits[0], row, source, reverse, forward, of_source),
            PlainSide(known.target, habits[1], row, target, forward.T, reverse.T, of_target.T),
        )
        expected.append(list(plain_candidates(*sides)))
    sides = [Unspaced(side, None) for side in corpus.sides]
    return BlockDecoder(corpus_pass, CLASSIFIER, sides, np.ones(len(corpus), bool)), expected


def test_candidates_and_their_features_equal_the_plain_ones(batch):
    decoder, expected = batch
    links, examples = decoder.candidates((0, len(expected)))
    assert list(links) == [[cell[0] for cell in pair] for pair in expected]
    _, _, inputs, word_rows = zip(*(cell for pair in expected for cell in pair), strict=True)
    assert len(inputs) > 200 and examples.word_rows.tolist() == list(word_rows)
    np.testing.assert_allclose(examples.inputs, inputs, atol=1e-3)


def plain_columns(expected):
    return map(np.array, zip(*(cell for pair in expected for cell in pair), strict=True))


def test_probabilities_and_marks_equal_the_plain_ones(batch):
    decoder, expected = batch
    positions, marks, inputs, word_rows = plain_columns(expected)
    request = DecodeRequest(BOTH_DIRECTIONS, True, None)
    links, found_marks = decoder.decode(request, (0, len(expected))).candidates
    assert links.positions.tolist() == positions.tolist() and found_marks.tolist() == marks.tolist()
    chances = plain_probabilities(NETWORK, inputs, word_rows)
    np.testing.assert_allclose(links.link_probabilities, chances, atol=1e-4)


@pytest.mark.parametrize("threshold", [0.1, 0.48, 0.5, 0.52])
@pytest.mark.parametrize("wants_probabilities", [False, True])
def test_the_gate_drops_and_passes_what_its_formula_says(batch, threshold, wants_probabilities):
    decoder, expected = batch
    positions, _, inputs, word_rows = plain_columns(expected)
    gate = np.random.default_rng(5).normal(0, 0.2, GATE_SIZE).astype(np.float32)
    estimates = gate_inputs(inputs) @ gate
    gate[0] -= np.median(estimates) / 2
    estimates -= np.median(estimates)
    assert min((estimates < -1).sum(), (estimates > 1).sum(), (abs(estimates) < 1).sum()) > 20
    chances = plain_probabilities(NETWORK, inputs, word_rows)
    chances = np.where(
        (estimates > 1) & (inputs[:, 0] > 0.5), np.maximum(chances, 0.5), chances * (estimates > -1)
    )
    gated = replace(decoder, classifier=CLASSIFIER._replace(network=NETWORK._replace(gate=gate)))
    request = DecodeRequest(BOTH_DIRECTIONS, wants_probabilities, threshold)
    links = gated.decode(request, (0, len(expected))).candidates.chosen("posterior", threshold)
    assert links.positions.tolist() == positions[chances >= threshold].tolist()
    if wants_probabilities:
        np.testing.assert_allclose(
            links.link_probabilities, chances[chances >= threshold], atol=1e-4
        )


def test_a_pairs_links_and_probabilities_do_not_depend_on_the_pairs_beside_it():
    pairs = similar_words(300, 0)
    aligner = train(pairs)
    too_long_to_bundle = tuple(
        [word for pair in pairs[:40] for word in pair[side]] for side in (0, 1)
    )
    assert len(too_long_to_bundle[0]) > LONGEST_BUNDLED
    pairs = [*pairs[:20], too_long_to_bundle, *similar_words(20, 1)]
    together = aligner.align(pairs, probabilities=True)
    assert together == aligner.align(pairs)
    assert list(together) == list(aligner.align(pairs[::-1]))[::-1]
    alone = Links.concatenate([aligner.align([pair], probabilities=True) for pair in pairs])
    assert alone == together
    assert alone.link_probabilities.tobytes() == together.link_probabilities.tobytes()


def random_examples(count):
    chance = np.random.default_rng(1)
    inputs = chance.normal(1, 2, (count, INPUTS)).astype(np.float32)
    return Examples(inputs, chance.integers(0, 2 * WORD_ROWS, (count, 2), np.int32))


def test_the_gradient_is_the_slope_of_the_cross_entropy():
    examples, targets, chosen = (
        random_examples(9),
        np.float32([0, 1, 1] * 3),
        np.array([0, 1, 1, 8]),
    )
    gradient = np.zeros(PARAMETER_COUNT, np.float32)
    add_gradient(
        NETWORK, examples, targets, chosen, np.empty(HIDDEN, np.float32), network_over(gradient)
    )

    def loss(parameters):
        chances = plain_probabilities(network_over(parameters), *examples)
        return -np.log(np.where(targets, chances, 1 - chances))[chosen].sum()

    for seed in range(5):
        start, step = (
            np.concatenate(NETWORK),
            np.random.default_rng(seed).normal(0, 1e-7, PARAMETER_COUNT),
        )
        assert gradient @ step == pytest.approx(
            (loss(start + step) - loss(start - step)) / 2, rel=1e-3
        )


def test_scaling_the_inputs_leaves_the_probabilities_alone():
    examples = random_examples(50)
    scaling, expected = Scaling.of(examples.inputs), plain_probabilities(NETWORK, *examples)
    scaled = examples._replace(inputs=(examples.inputs - scaling.means) / scaling.spreads)
    network = scaling.network_for_scaled_inputs(NETWORK)
    assert probabilities_of(network, scaled) == pytest.approx(expected, abs=1e-5)
    back = scaling.network_for_plain_inputs(network)
    assert probabilities_of(back, examples) == pytest.approx(expected, abs=1e-5)


def test_the_gate_changes_no_best_link_and_invents_none_in_a_lopsided_pair():
    pairs = similar_words(300, 0)
    aligner = train(pairs)
    model = aligner.trained_model
    plain = replace(aligner, trained_model=replace(model, network=ungated(model.network)))
    assert aligner.align(pairs, symmetrize="union") == plain.align(pairs, symmetrize="union")
    words = [word for source, _ in pairs for word in source]
    lopsided = [(words[:900], target[:length]) for _, target in pairs[:10] for length in (1, 5)]
    counts = [len(one.align(lopsided).positions) for one in (aligner, plain)]
    assert counts[0] <= counts[1] + 2 * len(lopsided)
