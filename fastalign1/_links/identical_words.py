"""Forcing words that are spelled alike on both sides to link."""

import numpy as np

from fastalign1._base.arrays import I64, offsets_of
from fastalign1._base.options import TrainOptions
from fastalign1._corpus.corpus import Corpus
from fastalign1._corpus.interner import Interner, edges_of
from fastalign1._corpus.lexicon import word_forms
from fastalign1._corpus.side import Side
from fastalign1._links.links import Links


class Identical:
    """Knows which of a corpus's words are the same in both languages, case aside if folded."""

    def __init__(self, corpus: Corpus, options: TrainOptions) -> None:
        plain = TrainOptions(lowercase=options.folds_case)
        source, target = (word_forms(side.vocabulary.lines, plain, 0) for side in corpus._sides())
        interner = Interner(len(source))
        self._ids = (
            interner.ids(source, edges_of(source)),
            interner.ids(target, edges_of(target), False),
        )
        self._max_length = options.max_length

    def _keys(self, side: Side, number: int, usable: I64) -> tuple[I64, I64]:
        """Return a key (pair, word, which use of it) for each token that might match, and those."""
        pair = np.repeat(np.arange(len(side)), side.lengths)
        words = self._ids[number][side.tokens]
        tokens = np.flatnonzero((words >= 0) & usable[pair])
        keys = pair[tokens] << 31 | words[tokens]
        order = np.argsort(keys, kind="stable")
        keys = keys[order]
        return keys << 15 | np.arange(len(keys)) - np.searchsorted(keys, keys), tokens[order]

    def forced(self, part: Corpus, links: Links) -> Links:
        """Link the k-th use of a word on one side to its k-th on the other, and to nothing else."""
        if len(part) > 1 << 16:  # A key has room for no more pairs.
            half = len(part) // 2
            spans = (0, half), (half, len(part))
            return Links._joined([self.forced(part._part(*s), links._part(*s)) for s in spans])
        sides, usable = part._sides(), part._usable(self._max_length).astype(np.int64)
        (source, source_tokens), (target, target_tokens) = (
            self._keys(side, number, usable) for number, side in enumerate(sides)
        )
        keys, ours, theirs = np.intersect1d(source, target, True, True)
        pair, tokens = keys >> 46, (source_tokens[ours], target_tokens[theirs])
        taken = [np.isin(links._tokens(k, sides[k].offsets), tokens[k]) for k in (0, 1)]
        kept = links._where(~(taken[0] | taken[1]))
        new = np.column_stack([tokens[k] - sides[k].offsets[pair] for k in (0, 1)]).astype(np.int32)
        owners = np.append(kept._sentences(), pair)
        probabilities = kept._probabilities
        if probabilities is not None:
            probabilities = np.append(probabilities, np.ones(len(new), np.float32))
        both = Links(kept._offsets, np.concatenate([kept._pairs, new]), probabilities)
        offsets = offsets_of(np.bincount(owners, minlength=len(part)))
        return both._rows(offsets, np.argsort(owners, kind="stable"))._tidy()
