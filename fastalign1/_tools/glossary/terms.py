"""Terms of several words: finding them on one side, translating them by links, and ranking them."""

import math
from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import I64, Bool
from fastalign1._base.machine import release_freed
from fastalign1._corpus.lines import Lines
from fastalign1._corpus.vocabulary import VocabularyBuilder
from fastalign1._tools.glossary.spans import (
    BatchSide,
    Spans,
    translated_spans,
    without_loose_links,
)
from fastalign1._tools.glossary.stored_corpus import StoredCorpus
from fastalign1._tools.glossary.units import (
    BatchTally,
    Candidate,
    Sieve,
    Tally,
    count_spans,
    without_overlaps,
)
from fastalign1._tools.glossary.word_kinds import (
    ENGLISH_DETERMINERS,
    ENGLISH_INSIDE_TERMS,
    ENGLISH_PREPOSITIONS,
    WordKinds,
    is_unlike_a_noun,
)

_MOST_EXTRA_TOKENS = 4
"""Hyphens give a term more tokens than it has words."""
_LEAST_TRANSLATED_SHARE = 0.3
"""An entry must account for this share of all uses of its term, linked or not."""
_LEAST_ENDING_SHARE = 0.3
"""This share of a term's uses must not run on into another word, as "create symbolic" does."""
_LEAST_NOUN_SHARE, _FEWEST_TELLING_USES = 0.15, 10
"""An English word may start a term if this share of its uses follows an article or a preposition,
or if it has fewer uses than could tell and does not end in -ing."""
_INTRODUCED_OFFSET = 1.3
"""Being above 1, it leaves a small score to a term that follows no article or preposition."""


class _Uses(NamedTuple):
    """The phrases that might be terms, once for each use of a kind."""

    anywhere: Lines
    ending: Lines
    """No further word follows that might belong to the term."""
    introduced: Lines
    """An article or a preposition comes before it, as before a noun."""
    like_a_noun: Lines
    """It is introduced so, or nothing speaks against its first word."""


class _Roles(NamedTuple):
    """What each word of the leading side may do in a term."""

    is_determiner: Bool
    is_preposition: Bool
    is_gerund: Bool
    may_be_inside: Bool
    may_be_first: Bool
    """Whether it is trusted to start a term even where no article or preposition shows a noun."""
    may_be_last: Bool

    def introduced_tokens(self, side: BatchSide) -> Bool:
        """Tell which tokens stand where a noun phrase starts."""
        after_preposition = side.of_previous(self.is_preposition[side.words])
        after_determiner = side.of_previous(self.is_determiner[side.words])
        return np.asarray(after_determiner | (after_preposition & ~self.is_gerund[side.words]))


def _roles(corpus: StoredCorpus, leading: int) -> _Roles:
    """Return the roles of the words. Outside English, only the loose words have a special one."""
    kinds = corpus.kinds[leading]
    anything = np.ones(len(kinds.words), np.bool_)
    if not kinds.is_english:
        return _Roles(
            is_determiner=kinds.is_loose,
            is_preposition=~anything,
            is_gerund=~anything,
            may_be_inside=anything,
            may_be_first=anything,
            may_be_last=anything,
        )
    words = [word.lower() for word in kinds.words.strings()]
    roles = _Roles(
        is_determiner=np.array([word in ENGLISH_DETERMINERS for word in words]),
        is_preposition=np.array([word in ENGLISH_PREPOSITIONS for word in words]),
        is_gerund=np.array([word.endswith("ing") for word in words]),
        may_be_inside=np.array([word in ENGLISH_INSIDE_TERMS for word in words]),
        may_be_first=anything,
        may_be_last=anything,
    )
    introduced = np.zeros(len(words), np.int64)
    for own in corpus.map(
        lambda *sides: sides[leading].words[roles.introduced_tokens(sides[leading])]
    ):
        np.add.at(introduced, own, 1)
    shares = introduced / kinds.counts
    # Where case is kept, a word's commonest spelling comes last, and so decides.
    noun_shares = {words[word]: shares[word] for word in np.lexsort((shares, kinds.counts))}
    may_be_last = [
        len(word) > 1 and not is_unlike_a_noun(word, uses, noun_shares)
        for word, uses in zip(words, kinds.counts.tolist(), strict=True)
    ]
    return roles._replace(
        may_be_first=(shares >= _LEAST_NOUN_SHARE)
        | ((kinds.counts < _FEWEST_TELLING_USES) & ~roles.is_gerund),
        may_be_last=np.array(may_be_last),
    )


def _leading_side(kinds: tuple[WordKinds, WordKinds]) -> int:
    """Return the side to seek terms on: English, or else one with spaces, or else the source."""
    merits = [(side.is_english, not side.is_written_without_spaces) for side in kinds]
    return int(merits[1] > merits[0])


def _cuts_a_word(side: BatchSide, spans: Spans) -> Bool:
    """Tell which spans start or end inside something like read-only, --no-merge or GIT_DIR."""
    is_letters = side.is_word & ~side.is_unspaced
    is_sign = ~side.is_word & side.is_attached
    is_hyphen = side.kinds.is_hyphen[side.words]
    before = side.is_attached & side.of_previous(is_hyphen)
    after = side.of_next(is_sign & side.of_next(is_letters & side.is_attached))
    return np.asarray(before[spans.firsts] | after[spans.lasts])


def _possible_terms(side: BatchSide, roles: _Roles, max_words: int) -> Spans:
    """Return the phrases of several tokens that start and end with a word of their own meaning."""
    starts = np.flatnonzero(side.is_content)
    stops = side.offsets[side.sentences[starts] + 1]
    is_barred = side.is_word & ~side.is_content & ~roles.may_be_inside[side.words]
    is_barred &= side.follows_space
    longest = min(max_words + _MOST_EXTRA_TOKENS, int(np.diff(side.offsets).max(initial=0)))
    parts = [Spans(starts[:0], starts[:0])]
    for length in range(2, longest + 1):
        firsts = starts[starts + length <= stops]
        spans = Spans(firsts, firsts + length - 1)
        spans = spans.take(
            side.is_content[spans.lasts] & roles.may_be_last[side.words[spans.lasts]]
        )
        words = 1 + Spans(spans.firsts + 1, spans.lasts).sums(side.follows_space)
        parts.append(spans.take(words <= max_words))
    spans = Spans(*map(np.concatenate, zip(*parts, strict=True)))
    is_possible = side.is_phrase(spans) & (spans.sums(is_barred) == 0)
    return spans.take(is_possible & ~_cuts_a_word(side, spans))


def _word_counts(side: BatchSide, other: BatchSide, spans: Spans) -> I64:
    """Count each span's words. Neighbours that translate the same token count as one."""
    partners = side.partners(other)
    is_joined = (partners >= 0) & (partners == np.roll(partners, 1))
    return 1 + Spans(spans.firsts + 1, spans.lasts).sums(side.follows_space & ~is_joined)


def _count_terms(
    leading: int, roles: _Roles, max_words: int, source: BatchSide, target: BatchSide
) -> tuple[BatchTally, _Uses]:
    """Return a batch's terms with their translations, and all uses of its possible terms."""
    sides = without_loose_links(source, target)
    side, other = sides[leading], sides[1 - leading]
    spans = _possible_terms(side, roles, max_words)
    is_introduced = roles.introduced_tokens(side)[spans.firsts]
    runs_on = side.of_next(side.is_content)[spans.lasts]
    is_like_a_noun = is_introduced | roles.may_be_first[side.words[spans.firsts]]
    texts = side.written(spans)
    uses = _Uses(
        texts,
        *(texts.take(np.flatnonzero(kind)) for kind in (~runs_on, is_introduced, is_like_a_noun)),
    )
    found, is_translated = translated_spans(side, other, spans)
    spans, found = spans.take(is_translated), found.take(is_translated)
    # A word that has no link may be missing from the translation.
    is_whole = (
        (spans.sums(side.is_content & (side.link_counts == 0)) == 0)
        & ~other.may_lack_a_word(found)
        & ~other.cuts_a_compound(found)
        & ~side.cuts_a_compound(spans)
        & ~_cuts_a_word(other, found)
        & ~other.has_function_word_at_an_end(found)
        & (_word_counts(other, side, found) <= max_words)
    )
    pairs = [spans.take(is_whole), found.take(is_whole)]
    return count_spans(*sides, pairs[leading], pairs[1 - leading]), uses


def _use_counts(terms: list[str], all_uses: Iterable[_Uses]) -> list[list[int]]:
    """Return, for each kind of use, how often each term has it."""
    builder = VocabularyBuilder()
    ids = builder.add(Lines.of(terms), np.ones(len(terms), np.int64))
    vocabulary = builder.vocabulary
    counts = np.zeros((len(_Uses._fields), len(vocabulary) + 1), np.int64)
    for uses in all_uses:
        for own_counts, texts in zip(counts, uses, strict=True):
            np.add.at(own_counts, vocabulary.find(texts), 1)  # Other phrases count in the last.
    return list(counts[:, ids].tolist())


def ranked_terms(
    corpus: StoredCorpus, max_words: int, min_links: int, threshold: float
) -> list[Candidate]:
    """Return the terms of several words with their translations, the likeliest to be real first."""
    leading, sieve = _leading_side(corpus.kinds), Sieve(corpus.kinds, min_links)
    count_terms, stored = partial(_count_terms, leading, _roles(corpus, leading), max_words), []
    for batch, uses in corpus.map(count_terms):
        sieve.add(batch)
        stored.append((corpus.spill.put(batch), corpus.spill.put(uses)))
    release_freed()
    tally = Tally(corpus)
    for fetch_batch, _ in stored:
        tally.add(sieve.sifted(fetch_batch()))
    del sieve
    release_freed()
    candidates = without_overlaps(tally.candidates(min_links, threshold))
    del tally
    terms = [str(candidate[leading]) for candidate in candidates]
    counts = _use_counts(terms, (fetch_uses() for _, fetch_uses in stored))
    scored = []
    for candidate, total, ending, introduced, like_a_noun in zip(candidates, *counts, strict=True):
        translated_share, ending_share = candidate.link_count / total, ending / total
        if (
            like_a_noun
            and translated_share >= _LEAST_TRANSLATED_SHARE
            and ending_share >= _LEAST_ENDING_SHARE
            and candidate.source != candidate.target  # That is mostly a command or a name.
        ):
            evidence = math.log1p(candidate.link_count) * math.log(_INTRODUCED_OFFSET + introduced)
            scored.append((-evidence * math.sqrt(translated_share * ending_share), candidate))
    return [candidate for _, candidate in sorted(scored)]
