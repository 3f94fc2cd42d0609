"""Counting, for each sentence pair, what `_links.scoring` judges it by."""

from typing import NamedTuple

from fastalign1._base.arrays import F64, I32, I64, U64, Bool
from fastalign1._kernels.casts import u
from fastalign1._kernels.jit import helper, kernel


class WordFacts(NamedTuple):
    """What is known of each word of one side."""

    surprisals: F64
    """How much more surprising the word is than the side's average token, in nats."""
    has_letter: Bool
    foreign_ids: I32
    """If the word is on both sides but belongs to one, an id that both sides give it. Else -1."""
    number_counts: I32
    number_hashes: U64
    """The sum of the hashes of the numbers in the word."""
    ends_sentence: Bool


class SideTotals(NamedTuple):
    """The same facts, added up for each sentence."""

    surprisals: F64
    words: I64
    number_counts: I64
    number_hashes: U64
    ends_sentence: Bool
    """That of the last token."""


class CheckedSide(NamedTuple):
    """Some sentences, the facts of their words, and zeros where their totals go."""

    tokens: I32
    offsets: I64
    facts: WordFacts
    totals: SideTotals


@helper
def _add_up(side: CheckedSide, pair: int, words: I32) -> None:
    facts, totals = side.facts, side.totals
    for word in words:
        totals.surprisals[pair] += facts.surprisals[u(word)]
        totals.words[pair] += facts.has_letter[u(word)]
        totals.number_counts[pair] += facts.number_counts[u(word)]
        totals.number_hashes[pair] += facts.number_hashes[u(word)]
        totals.ends_sentence[pair] = facts.ends_sentence[u(word)]


@kernel
def check_pairs(source: CheckedSide, target: CheckedSide, uses: I32, untranslated: I64) -> None:
    """Fill both sides' totals, and count the foreign words that each pair has on both sides.

    `uses` has a zero for each foreign id and one more for -1, and is left so.
    """
    for pair in range(len(untranslated)):
        source_words = source.tokens[source.offsets[pair] : source.offsets[pair + 1]]
        target_words = target.tokens[target.offsets[pair] : target.offsets[pair + 1]]
        _add_up(source, pair, source_words)
        _add_up(target, pair, target_words)
        for word in source_words:
            uses[source.facts.foreign_ids[u(word)]] += 1
        uses[-1] = untranslated[pair] = 0
        for word in target_words:
            foreign_id = target.facts.foreign_ids[u(word)]
            is_untranslated = uses[foreign_id] > 0
            untranslated[pair] += is_untranslated
            uses[foreign_id] -= is_untranslated
        for word in source_words:
            uses[source.facts.foreign_ids[u(word)]] = 0
