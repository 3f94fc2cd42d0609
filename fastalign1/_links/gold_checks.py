"""Making sure that gold links mean what they are read as, before a model learns from them.

`on_tokens` needs only the text, so it can run before training. `check_against_links` compares the
gold with a model's own links. It must let every real style of linking pass, and so relies on what
all styles share: most of the model's links are right, and rare words are linked.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F64, Bool
from fastalign1._base.direction import SOURCE, TARGET
from fastalign1._base.errors import InputError
from fastalign1._base.log import located, log
from fastalign1._corpus.corpus import Corpus
from fastalign1._corpus.lexicon import Lexicon
from fastalign1._links.evaluate import Gold, shared_link_counts
from fastalign1._links.links import (
    AlignedBatch,
    Links,
    filter_links,
    pair_numbers,
    token_indices,
)
from fastalign1._links.range_checks import check_links_fit, is_in_range, likely_misreading
from fastalign1._links.retokenize import SplitWords, by_whitespace

_FEWEST_TELLING_LINKS = 20
_CLEARLY_BETTER = 0.1
"""Another reading of the gold is taken for the right one if it has this share more of the links."""
_LEAST_PRECISION = 0.35
"""Real gold has over 0.7 of a model's links, and that of other sentences about 0.1."""
_MUCH_LEFT_OUT, _TOO_MUCH_LEFT_OUT = 0.2, 0.35
"""The shares of a model's links between rare words whose words the gold leaves unlinked, from which
it is warned of and refused. Real gold leaves up to 0.1, and the sure links alone of some sets 0.3.
"""


class GoldOnTokens(NamedTuple):
    """Gold whose positions count the tokens of a corpus."""

    gold: Gold
    note: str | None
    """What its positions were taken to count, if tokens and whitespace-separated words differ."""


def _faulty_pairs(gold: Gold, corpus: Corpus) -> int:
    return int((~is_in_range(gold.possible, corpus.source.lengths, corpus.target.lengths)).sum())


def _moved_to_tokens(gold: Gold, words: Corpus, tokens: Corpus) -> Gold:
    """Move links between words to their tokens. Those of a split word become merely possible."""
    both = SplitWords(words, tokens)
    sure = both.to_tokens(filter_links(gold.sure, both.join_whole_words(gold.sure)))
    return replace(gold, sure=sure, possible=both.to_tokens(gold.possible))


def on_tokens(gold: Gold, corpus: Corpus) -> GoldOnTokens:
    """Return the gold for the first pairs of the corpus, or refuse it if it does not fit them.

    If the corpus is split otherwise than at whitespace, the gold may count either words or tokens.
    Gold that counts the more numerous of the two soon reaches past the end of the others.
    """
    if len(gold.possible[len(corpus) :].positions):
        cause = f"covers {len(gold)} pairs, but the corpus has {len(corpus)}"
        raise InputError(f"{cause}; line n of the gold must be for pair n", gold.path)
    gold = gold.resized(min(len(gold), len(corpus)))
    tokens = words = corpus[: len(gold)]
    if all(side.text is not None for side in tokens.sides):
        words = by_whitespace(AlignedBatch(tokens, Links.from_lists([[]] * len(tokens)))).corpus
    differs = (words.source.lengths != tokens.source.lengths) | (
        words.target.lengths != tokens.target.lengths
    )
    counted = min(
        (words, tokens),
        key=lambda text: (_faulty_pairs(gold, text), sum(len(side.tokens) for side in text.sides)),
    )
    lengths = counted.source.lengths, counted.target.lengths
    check_links_fit(gold.possible, *lengths, gold.path, is_gold=True)
    if not differs.any():
        return GoldOnTokens(gold, None)
    if counted is words and corpus.text_options.tokenized_unasked:
        return GoldOnTokens(_moved_to_tokens(gold, words, tokens), None)
    of_words = "whitespace-separated words"
    of_tokens = f"the model's tokens, which differ in {differs.sum():,} pairs"
    if counted is tokens:
        return GoldOnTokens(gold, f"is read as counting {of_tokens} from {of_words}")
    note = f"is read as counting {of_words}, not {of_tokens}; links of split words are not learned"
    return GoldOnTokens(_moved_to_tokens(gold, words, tokens), note)


def _is_linked_in(gold: Links, links: Links, side: int, corpus: Corpus) -> Bool:
    """Tell for each of the `links` whether the gold links its token on this side to anything."""
    offsets = corpus.sides[side].offsets
    return np.isin(token_indices(links, side, offsets), token_indices(gold, side, offsets))


def _word_counts(links: Links, side: int, corpus: Corpus, lexicon: Lexicon) -> F64:
    """Return for each link how often training saw its word on this side."""
    text = corpus.sides[side]
    counts = lexicon.counts(text.vocabulary.lines, side)
    return counts[text.tokens[token_indices(links, side, text.offsets)]]


def _share_left_out(gold: Links, links: Links, corpus: Corpus, lexicon: Lexicon) -> float:
    """Return how often the gold links neither word of a link, in the rarer half of the links."""
    counts = np.maximum(*(_word_counts(links, side, corpus, lexicon) for side in (SOURCE, TARGET)))
    is_linked = np.logical_or(
        *(_is_linked_in(gold, links, side, corpus) for side in (SOURCE, TARGET))
    )
    return float(1 - is_linked[counts <= np.median(counts)].mean())


def check_against_links(gold: Gold, links: Links, corpus: Corpus, lexicon: Lexicon) -> None:
    """Refuse gold that a model's links for the same pairs show to be misread or unfinished."""
    links_found = partial(shared_link_counts, links)
    is_labelled = np.diff(gold.possible.offsets) > 0
    labelled = filter_links(links, is_labelled[pair_numbers(links)])
    link_count = len(labelled.positions)
    if link_count < _FEWEST_TELLING_LINKS:
        return
    precision = links_found(gold.possible).sum() / link_count
    finding = f"has only {precision:.0%} of the links that the model finds"
    least_gain = max(_CLEARLY_BETTER * link_count, _FEWEST_TELLING_LINKS / 2)
    # Gold from the editor brings its own pairs, which may well be those that the model gets wrong.
    may_be_misread = gold.checked_pairs is None
    if may_be_misread and (
        found := likely_misreading(gold.possible, links_found, least_gain, is_gold=True)
    ):
        raise InputError(f"{finding}; {found[0]}", gold.path)
    left_out = _share_left_out(gold.possible, labelled, corpus, lexicon)
    # If the gold is for other pairs, the words that it does link have other partners too.
    if may_be_misread and precision < _LEAST_PRECISION * (1 - left_out):
        cause = "it seems to be for other pairs than the first of the corpus, or for other tokens"
        raise InputError(f"{finding}; {cause}", gold.path)
    message = (
        f"seems only partly linked: it leaves out {left_out:.0%} of the rarer word pairs that the"
        " model links; link each pair in full, or leave its line empty"
    )
    if may_be_misread and left_out > _TOO_MUCH_LEFT_OUT:
        raise InputError(message, gold.path)
    if left_out > _MUCH_LEFT_OUT:
        log.warning("%s", located(message, gold.path))
