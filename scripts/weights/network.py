"""Fitting the HMM's link network, to gold links and to those of an encoder, which are *silver*.

There is far more silver than gold, in more languages. Each text is seen through HMMs that were
trained on more or less of it, so that the network learns how far to trust each.
"""

import random
from collections.abc import Iterator
from string import ascii_lowercase
from typing import NamedTuple

import numpy as np

from fastalign1 import Corpus, Gold, Links, train
from fastalign1._kernels.hmm.link_classifier import HIDDEN, Network
from fastalign1._kernels.hmm.link_features import (
    CELL_FEATURES,
    CELL_INPUTS,
    INPUTS,
    SIDE_FEATURES,
    TOKEN_INPUTS,
)
from fastalign1._models.hmm.link_network import (
    DEFAULT_PATH,
    PARAMETER_COUNT,
    Labelled,
    Scaling,
    Schedule,
    default_file_text,
    descend,
    labelled_candidates,
    network_over,
)
from fastalign1._models.hmm.model import HmmModel

from .data import LinkedText, credits_of, hmm_of

GOLD_SHARES = {
    "cdt-da": 0.7,
    "czenali-cs": 0.6,
    "kftt-ja": 2.0,
    "helfi-fi-grc": 0.6,
    "alibi-fr": 0.3,
}
SILVER_SHARES = {
    "europarl-es-10k": 1.0,
    "europarl-de-10k": 1.0,
    "europarl-sv-10k": 0.3,
    "europarl-fr": 2.0,
    "czenali-cs": 2.0,
    "kftt-ja": 0.5,
}
CONDITION_SHARES = {"all": 2.0, "1200 pairs": 1.0, "200 pairs": 0.1, "new text": 0.5}
"""What the HMM was trained on. With 'new text', that is 1,000 other pairs."""
MOST_LINKED_PAIRS = 3600
TOY_SIZES = [(12, 12), (20, 30), (30, 20), (30, 40), (60, 30), (200, 60)]
"""The number of pairs and of words in each made-up corpus."""
_TOY_SHARE = 0.05
SCHEDULE = Schedule(steps=12_000, batch_size=1024, rate=0.007, decay=0.1, word_rate=0.0)
"""Fitting for longer learns these very languages, and is worse on others."""
_SILVER_THRESHOLD = 0.65
"""The encoder's less sure links are mostly between loose paraphrases, which people leave out."""
_HALF = HIDDEN // 2


_EXCHANGED = np.r_[
    0:CELL_FEATURES,
    CELL_FEATURES + SIDE_FEATURES : CELL_INPUTS,
    CELL_FEATURES : CELL_FEATURES + SIDE_FEATURES,
    CELL_INPUTS + TOKEN_INPUTS : INPUTS,
    CELL_INPUTS : CELL_INPUTS + TOKEN_INPUTS,
]
"""The order of the inputs if source and target are exchanged."""


class Exercise(NamedTuple):
    """The candidate links of one text under one condition."""

    set_name: str
    is_silver: bool
    condition: str
    labelled: Labelled


def silver_of(name: str, corpus: Corpus) -> LinkedText:
    """Link the first pairs of a text with MiniLM and its shipped classifier."""
    teacher = train(corpus, encoder="minilm", tokenize=False)
    links = teacher.align(corpus[:MOST_LINKED_PAIRS], link_threshold=_SILVER_THRESHOLD)
    return LinkedText(name, corpus, Gold(links, links))


def _labelled(hmm: HmmModel, text: LinkedText, rows: slice) -> Labelled:
    return labelled_candidates(*hmm.candidates(text.corpus[rows]), text.gold_of(rows))


def exercises_of(text: LinkedText, is_silver: bool) -> Iterator[Exercise]:
    """Yield the linked pairs of a text under each condition."""
    corpus, count = text.corpus, min(len(text.gold), MOST_LINKED_PAIRS)

    def exercise(condition: str, *parts: Labelled) -> Exercise:
        return Exercise(text.name, is_silver, condition, Labelled.joined(parts))

    def in_groups(size: int, stop: int) -> Iterator[Labelled]:
        for first in range(0, stop, size):
            hmm = hmm_of(corpus[first : first + size])
            yield _labelled(hmm, text, slice(first, min(first + size, stop)))

    yield exercise("all", _labelled(hmm_of(corpus), text, slice(count)))
    yield exercise("1200 pairs", *in_groups(1200, count))
    yield exercise("200 pairs", *in_groups(200, min(count, 1000)))
    if len(others := corpus[1200:2200]):
        yield exercise("new text", _labelled(hmm_of(others), text, slice(min(count, 1200))))


def toy_exercise(pair_count: int, word_count: int) -> Labelled:
    """Make up a corpus that is translated word for word, with some neighbours swapped.

    In so small a corpus every word is common. Without these, the network would take that for the
    mark of an article or a particle, and join such words to their neighbours.
    """
    chance = random.Random(pair_count * word_count)

    def made_up_word() -> str:
        return "".join(chance.choices(ascii_lowercase, k=chance.randint(2, 7)))

    words = [(made_up_word(), made_up_word()) for _ in range(word_count)]
    weights = [1 / (rank + 2) for rank in range(word_count)]
    sentences, links = [], []
    for _ in range(pair_count):
        chosen = list(dict.fromkeys(chance.choices(words, weights, k=chance.randint(2, 9))))
        order = list(range(len(chosen)))
        for at in range(len(order) - 1):
            if chance.random() < 0.15:
                order[at : at + 2] = order[at + 1], order[at]
        sentences.append(([source for source, _ in chosen], [chosen[i][1] for i in order]))
        links.append([(i, j) for j, i in enumerate(order)])
    gold = Links.from_lists(links)
    text = LinkedText("toy", Corpus.from_pairs(sentences), Gold(gold, gold))
    return _labelled(hmm_of(text.corpus), text, slice(None))


def mixed(exercises: list[Exercise]) -> Labelled:
    """Join the exercises and the made-up corpora, each to be drawn as often as its shares say."""
    parts = [(toy_exercise(*sizes), _TOY_SHARE) for sizes in TOY_SIZES]
    for name, is_silver, condition, labelled in exercises:
        of_set = (SILVER_SHARES if is_silver else GOLD_SHARES)[name]
        parts.append((labelled, of_set * CONDITION_SHARES[condition]))
    return Labelled.joined(
        [
            part._replace(draw_weights=part.draw_weights * weight / part.draw_weights.sum())
            for part, weight in parts
        ]
    )


def _mirror(network: Network) -> None:
    """Make the second half of the hidden units see what the first sees of the exchanged sides.

    The network then gives the same links whichever language comes first.
    """
    weights = network.weights.reshape(INPUTS, HIDDEN)
    weights[:, :_HALF] += weights[_EXCHANGED, _HALF:]
    weights[:, _HALF:] = weights[_EXCHANGED, :_HALF]
    for units in (network.biases, network.output_weights):
        units[:_HALF] = units[_HALF:] = units[:_HALF] + units[_HALF:]


def fitted_network(labelled: Labelled, schedule: Schedule = SCHEDULE) -> Network:
    """Fit a network from a random start."""
    start, chance = network_over(np.zeros(PARAMETER_COUNT, np.float32)), np.random.default_rng(0)
    start.weights[:] = chance.normal(0, 0.3 / INPUTS**0.5, len(start.weights))
    start.output_weights[:] = chance.normal(0, 0.5 / HIDDEN**0.5, HIDDEN)
    _mirror(start)
    means, spreads = Scaling.of(labelled.examples.inputs)
    scaling = Scaling((means + means[_EXCHANGED]) / 2, (spreads + spreads[_EXCHANGED]) / 2)
    return descend(start, labelled, scaling, schedule, _mirror)


def write_network(network: Network) -> None:
    """Write the shipped file."""
    teacher = (
        "Links that sentence-transformers' multilingual MiniLM (Apache-2.0) gave for that text"
    )
    fitted_on = [*credits_of([*GOLD_SHARES, *SILVER_SHARES]), teacher]
    DEFAULT_PATH.write_text(default_file_text(network, fitted_on), "utf-8")
