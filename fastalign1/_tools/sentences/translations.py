"""What is known of which words translate which: from spelling, from priors, and from beads."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F64, I64, Array, offsets_of, run_indices
from fastalign1._base.direction import SOURCE, TARGET
from fastalign1._base.log import muted
from fastalign1._base.options import Options, TextOptions
from fastalign1._corpus.corpus import Corpus
from fastalign1._kernels.hmm.layout import LINK_UNIT, WORD_BITS
from fastalign1._kernels.sentences.evidence import OwnLinks, Translations
from fastalign1._links.links import Links, pair_numbers, unchanged
from fastalign1._models.hmm.trainer import InitialCounts
from fastalign1._models.hmm.word_features import WordFeaturizer
from fastalign1._pipeline.job import Job
from fastalign1._tools.sentences.text import Beads, Text

_BACK_OFF, _SPELLING_BONUS = (1.5, 2.0, 3.0), (1.0, 0.7, 0.2)
"""For each level, as in the HMM. A document has so few links that each must count for more."""
_LEAST_BEAD, _LEAST_LINK = 0.05, 0.3
"""Beads and links are counted from these probabilities on, and in proportion to them."""
_SAMPLE_BEADS, _SAMPLE_SHARE = 12_000, 1 / 10
"""The word aligner is trained on so many beads, or on this share of them if that is more."""


class GroupPairs(NamedTuple):
    """Counts of pairs of groups, in which a pair may come more than once."""

    source: Array
    target: Array
    counts: F64


class BeadLinks(NamedTuple):
    """The links that the word aligner found in some beads."""

    tokens: I64
    """(sides, links)"""
    counts: F64


NO_LINKS = BeadLinks(np.zeros((2, 0), np.int64), np.zeros(0))


def _on_all_levels(texts: list[Text], words: list[Array], counts: F64) -> GroupPairs:
    source, target = (text.words.groups[own] for text, own in zip(texts, words, strict=True))
    return GroupPairs(source.ravel(), target.ravel(), counts.repeat(source.shape[1]))


def spelled_alike(texts: list[Text], featurizer: WordFeaturizer) -> list[GroupPairs]:
    """Return a bonus for each two groups with the same spelling, less if one is much commoner."""
    found = []
    for level, letters in enumerate((30, *featurizer.levels.prefixes)):
        source_keys, target_keys = [
            np.ascontiguousarray(text.spellings[:, 2 : 2 + letters]).view(f"S{letters}").ravel()
            for text in texts
        ]
        _, *words = np.intersect1d(source_keys, target_keys, return_indices=True)
        groups = [text.words.groups[own, level] for text, own in zip(texts, words, strict=True)]
        uses = np.array([text.group_uses[own] for text, own in zip(texts, groups, strict=True)])
        bonus = _SPELLING_BONUS[level] * uses.min(0) / uses.max(0)
        found.append(GroupPairs(groups[SOURCE], groups[TARGET], bonus))
    return found


def of_prior(texts: list[Text], prior: InitialCounts) -> GroupPairs:
    """Return the counts of a dictionary or a model, which has the ids of the documents' lexicon."""
    keys, units = prior.counts.pairs
    words = []
    for text, ids in zip(texts, (keys & ((1 << WORD_BITS) - 1), keys >> WORD_BITS), strict=True):
        # A group of level 0 has the lexicon's id, and any word of that group will do.
        words.append(np.unique(text.words.groups[:, 0], return_index=True)[1][ids])
    return _on_all_levels(texts, words, units / LINK_UNIT)


def links_in(beads: Beads, texts: list[Text], splitting: TextOptions, threads: int) -> BeadLinks:
    """Train the word aligner briefly on the likely beads, and return its links."""
    options = Options(
        iterations=1,
        link_threshold=_LEAST_LINK,
        probabilities=True,
        tokenize=True,
        takes_mismatched_sides=True,
        shows="tokens",
        threads=threads,
    )
    token_bounds = [
        text.side.offsets[bounds] for text, bounds in zip(texts, beads.bounds, strict=True)
    ]
    lengths = np.diff(token_bounds)
    is_usable = (lengths.min(0) > 0) & (lengths.max(0) <= options.max_length)
    chosen = np.flatnonzero(is_usable & (beads.probabilities >= _LEAST_BEAD))
    if not len(chosen):
        return NO_LINKS
    most = max(_SAMPLE_BEADS, _SAMPLE_SHARE * len(chosen))
    chosen = chosen[np.unique(np.linspace(0, len(chosen) - 1, int(most)).astype(np.int64))]
    source, target = (
        replace(
            text.side,
            tokens=text.side.tokens[run_indices(bounds[chosen], own[chosen])],
            offsets=offsets_of(own[chosen]),
            may_repeat=True,
        )
        for text, bounds, own in zip(texts, token_bounds, lengths, strict=True)
    )
    corpus = Corpus(source, target, splitting)
    with muted(), Job(replace(options, corpus=corpus)) as job:
        links = Links.concatenate([batch.links for batch in job.linked().batches(unchanged)])
    of_links = chosen[pair_numbers(links)]
    tokens = np.array(token_bounds)[:, of_links] + links.positions.T
    return BeadLinks(tokens, beads.probabilities[of_links] * np.asarray(links.link_probabilities))


def tables_of(
    texts: list[Text], known: list[GroupPairs], links: BeadLinks, featurizer: WordFeaturizer
) -> list[tuple[Translations, OwnLinks]]:
    """Add up all counts, and lay them out for each of the two sides as the given one."""
    words = [text.side.tokens[tokens] for text, tokens in zip(texts, links.tokens, strict=True)]
    *groups, counts = map(
        np.concatenate, zip(*known, _on_all_levels(texts, words, links.counts), strict=True)
    )
    keys, of_entries = np.unique(
        groups[SOURCE].astype(np.int64) << 32 | groups[TARGET], return_inverse=True
    )
    groups, counts = (
        [keys >> 32, keys & 0xFFFFFFFF],
        np.bincount(of_entries, counts).astype(np.float32),
    )
    back_off, tables = np.array(_BACK_OFF[: len(featurizer.levels.back_off)], np.float32), []
    for given, emitted in ((SOURCE, TARGET), (TARGET, SOURCE)):
        group_count, order = len(texts[given].group_uses), np.argsort(groups[given], kind="stable")
        translations = Translations(
            rows=offsets_of(np.bincount(groups[given], minlength=group_count)),
            columns=groups[emitted][order].astype(np.int32),
            counts=counts[order],
            linked=np.bincount(groups[given], counts, group_count).astype(np.float32),
            back_off=back_off,
        )
        order = np.argsort(links.tokens[given], kind="stable")
        own = OwnLinks(
            offsets=np.searchsorted(links.tokens[given][order], texts[given].side.offsets),
            given_words=words[given][order],
            emitted_words=words[emitted][order],
            counts=links.counts[order].astype(np.float32),
        )
        tables.append((translations, own))
    return tables
