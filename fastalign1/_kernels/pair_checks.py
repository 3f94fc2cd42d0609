"""Counting, for each sentence pair, what `_links.scoring` judges it by."""

from typing import NamedTuple

from fastalign1._base.arrays import F64, I32, I64, U64, Bool
from fastalign1._kernels.dialect import u
from fastalign1._kernels.jit import helper, kernel


class WordFacts(NamedTuple):
    """What is known of each word of one side."""

    surprisals: F64
    """How much more surprising the word is than the side's average token, in nats."""
    has_letter: Bool
    is_common: Bool
    """Whether it has a letter and is one of the side's commonest words."""
    spelling_ids: I32
    """An id that is the same on both sides for the same spelling, or -1 if the source lacks it."""
    belongs_to_one_side: Bool
    """Whether it is an ordinary word of one of the two languages, unlike a name or a number."""
    copy_costs: F64
    """How much the word counts against a pair whose two sides are the same."""
    number_hashes: U64
    """The sum of the hashes of the word's runs of digits, which is 0 if it has none."""


class SideTotals(NamedTuple):
    """The same facts, added up for each sentence."""

    surprisals: F64
    words: I64
    """The number of tokens that have a letter."""
    common_words: I64
    copy_costs: F64
    number_hashes: U64


class CheckedSide(NamedTuple):
    """Some sentences, the facts of their words, and zeros where their totals go."""

    tokens: I32
    offsets: I64
    facts: WordFacts
    totals: SideTotals


class Copies(NamedTuple):
    """For each pair, how many words with a letter stand unchanged on both sides."""

    words: I64
    untranslated_words: I64
    """Those of them that belong to one side."""


@helper
def _add_up(side: CheckedSide, pair: int, words: I32) -> None:
    facts, totals = side.facts, side.totals
    for word in words:
        totals.surprisals[pair] += facts.surprisals[u(word)]
        totals.words[pair] += facts.has_letter[u(word)]
        totals.common_words[pair] += facts.is_common[u(word)]
        totals.copy_costs[pair] += facts.copy_costs[u(word)]
        totals.number_hashes[pair] += facts.number_hashes[u(word)]


@kernel
def check_pairs(source: CheckedSide, target: CheckedSide, uses: I32, copies: Copies) -> None:
    """Add to both sides' totals, and to the counts of `copies`.

    `uses` has a zero for each spelling id and one more for -1, and is left so.
    """
    for pair in range(len(copies.words)):
        source_words = source.tokens[source.offsets[pair] : source.offsets[pair + 1]]
        target_words = target.tokens[target.offsets[pair] : target.offsets[pair + 1]]
        _add_up(source, pair, source_words)
        _add_up(target, pair, target_words)
        for word in source_words:
            uses[source.facts.spelling_ids[u(word)]] += source.facts.has_letter[u(word)]
        for word in target_words:
            spelling = target.facts.spelling_ids[u(word)]
            is_copy = uses[spelling] > 0
            copies.words[pair] += is_copy
            copies.untranslated_words[pair] += is_copy & target.facts.belongs_to_one_side[u(word)]
            uses[spelling] -= is_copy
        for word in source_words:
            uses[source.facts.spelling_ids[u(word)]] = 0
