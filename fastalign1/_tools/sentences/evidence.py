"""Running the kernels that weigh words, for one direction, on threads."""

import threading

import numpy as np

from fastalign1._base.arrays import F32, I64, offsets_of
from fastalign1._base.threads import Span, for_each, spans
from fastalign1._kernels.sentences.evidence import (
    MOST_JOINED,
    OwnLinks,
    Ranges,
    Scratch,
    Translations,
    Uses,
    WeighedTokens,
    Weighing,
    add_up_evidence,
    find_partners,
    weigh_tokens,
)
from fastalign1._tools.sentences.band import windows_of_band
from fastalign1._tools.sentences.text import Text

_TRANSLATED_SHARE = 0.6
"""The share of a translation's tokens that the counts are expected to explain."""
_WEIGHTS_PER_TASK = 1e6


def uses_of(text: Text) -> Uses:
    """Return the sentences in which each of a side's groups stands."""
    # A key has a token's group in its upper 32 bits, and the token's sentence in the lower ones.
    keys = (text.words.groups.T.astype(np.int64) << 32).take(text.side.tokens, 1)
    keys |= np.repeat(np.arange(len(text.side)), text.side.lengths)
    # Each row is a level. Later levels have higher groups, so sorting the rows sorts all keys.
    keys.sort()
    is_first = np.ones(keys.shape, np.bool_)
    is_first[:, 1:] = keys[:, 1:] != keys[:, :-1]
    keys = keys[is_first]
    offsets = np.searchsorted(keys, np.arange(len(text.group_uses) + 1) << 32)
    return Uses(offsets, keys.astype(np.int32))


class Weigher:
    """What one side's sentences say of the other's, by the translations of one round."""

    def __init__(
        self, given: Text, emitted: Text, translations: Translations, own: OwnLinks, threads: int
    ) -> None:
        self._given, self._emitted, self._threads = given, emitted, threads
        self._translations, self._own = translations, own
        self._local = threading.local()
        # With these floors, a sentence that is drawn at random gives each token a ratio of 1.
        floors = 1 - _TRANSLATED_SHARE * self._usual_weights()
        self._floors = floors[emitted.side.tokens]

    def _usual_weights(self) -> F32:
        """Return the weight that each emitted word gets, on average, from any given token."""
        given, table = self._given, self._translations
        shares, left = (
            np.zeros(len(table.linked)),
            given.side.word_counts() / max(len(given.side.tokens), 1),
        )
        for groups, back_off in zip(given.words.groups.T, table.back_off, strict=True):
            share = left / (table.linked[groups] + back_off)
            shares += np.bincount(groups, share, len(shares))
            left = share * back_off
        emitted = self._emitted.words
        expected = np.bincount(
            table.columns, shares.repeat(np.diff(table.rows)) * table.counts, len(emitted.rarities)
        )
        of_words = (expected * emitted.rarities)[emitted.groups].sum(1)
        return np.asarray(np.minimum(of_words, 1), np.float32)

    def _job(self) -> Weighing:
        """Return what the kernels take, with this thread's scratch."""
        if not hasattr(self._local, "job"):
            given, emitted = self._given.words, self._emitted.words
            own_links, shares = np.zeros((2, len(given.rarities)), np.float32)
            expected = np.zeros(len(emitted.rarities), np.float32)
            scratch = Scratch(own_links, shares, expected, np.zeros(len(expected) + 1, np.int32))
            self._local.job = Weighing(given, emitted, self._translations, self._own, scratch)
        job: Weighing = self._local.job
        return job

    def anchors(self, uses: Uses) -> I64:
        """Return the sentence of its document that each given one points to, or -1."""
        given, emitted = self._given.first_sentences, self._emitted.first_sentences
        starts, stops = (bounds.repeat(np.diff(given)) for bounds in (emitted[:-1], emitted[1:]))
        partners = np.empty(given[-1], np.int64)

        def find(span: Span) -> None:
            votes = np.zeros(emitted[-1], np.float32)
            find_partners(self._job(), uses, Ranges(starts, stops, starts), *span, votes, partners)

        for_each(find, spans(self._given.side.offsets, _WEIGHTS_PER_TASK / 10), self._threads)
        return partners

    def evidence(self, band: Ranges, first_given: int, first_emitted: int) -> tuple[F32, Ranges]:
        """Return the evidence for the band of one document, which starts at these two sentences."""
        windows, tokens = windows_of_band(band), self._emitted.side.offsets[first_emitted:]
        of_tokens = windows._replace(
            places=offsets_of(tokens[windows.stops] - tokens[windows.starts])
        )
        out = np.zeros((windows.places[-1], MOST_JOINED), np.float32)
        longest = int(np.diff(tokens[: band.stops[-1]]).max(initial=0))

        def weigh(span: Span) -> None:
            job, (start, stop) = self._job(), span
            job = job._replace(
                given=job.given._replace(offsets=job.given.offsets[first_given:]),
                emitted=job.emitted._replace(offsets=tokens),
                own=job.own._replace(offsets=job.own.offsets[first_given:]),
            )
            first = max(start + 1 - MOST_JOINED, 0)
            weights = np.empty(of_tokens.places[stop] - of_tokens.places[first], np.float32)
            weigh_tokens(job, first, stop, of_tokens, weights)
            weights *= _TRANSLATED_SHARE
            weighed = WeighedTokens(
                job.given.offsets, tokens, self._floors, weights, of_tokens.places, first
            )
            add_up_evidence(weighed, windows, start, stop, np.empty(longest, np.float32), out)

        for_each(weigh, spans(of_tokens.places, _WEIGHTS_PER_TASK), self._threads)
        return out, windows
