"""The sentences of all documents of a run, and the beads that join them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F32, F64, I32, I64, U8, Bool, offsets_of
from fastalign1._base.direction import SOURCE, TARGET
from fastalign1._base.options import TextOptions, TrainOptions
from fastalign1._corpus.encode import side_of_sentences
from fastalign1._corpus.lexicon import Lexicon, word_forms
from fastalign1._corpus.side import Side, on_both_sides
from fastalign1._corpus.vocabulary import Vocabulary
from fastalign1._formats.documents import Document
from fastalign1._kernels.sentences.evidence import Words
from fastalign1._models.hmm.parameters import CURRENT
from fastalign1._models.hmm.word_features import WordFeaturizer

_FORMS = TrainOptions(lowercase=True, drops_accelerators=True)
_CLOSING = " \"'’”»«“‘)）」』]"
_MARKS = ".。।", "?？؟", "!！", ":：", ";；", ",，、"
CLASSES_PER_MARK = 4
"""The first so many are for sentences that end without a mark."""
ENDING_CLASSES = CLASSES_PER_MARK * (len(_MARKS) + 1)
"""An ending's class tells its last mark, if a small letter follows, and if a paragraph ends."""
ENDS_PARAGRAPH = 1


class Text(NamedTuple):
    """One side of all documents, whose sentences are numbered in one run."""

    side: Side
    words: Words
    group_uses: F64
    spellings: U8
    """Each word's spelling, as the HMM has it."""
    first_sentences: I64
    """Document k has the sentences from first_sentences[k] up to first_sentences[k + 1]."""
    lengths: F64
    """The number of characters in each sentence, and 1 more."""
    endings: I32
    times: F64
    """When each sentence ends, or NaN if it is no subtitle."""
    vectors: F32 | None = None
    """What an encoder makes of each sentence."""


class Beads(NamedTuple):
    """A chain of beads through all documents."""

    bounds: I64
    """(sides, beads + 1): bead k has the sentences bounds[side, k] up to bounds[side, k + 1]."""
    probabilities: F64

    @property
    def are_paired(self) -> Bool:
        """Whether each bead has two sides."""
        return np.asarray(np.diff(self.bounds).min(0) > 0)

    def totals(self, side: int, of_sentences: F64 | I64) -> F64:
        """Return the sum, over each bead's sentences on one side, of a number for each sentence."""
        return np.asarray(np.diff(np.append(0.0, np.cumsum(of_sentences))[self.bounds[side]]))


def _endings(document: Document) -> list[int]:
    marks = {mark: index for index, own in enumerate(_MARKS, 1) for mark in own}
    following = [*document.sentences[1:], ""]
    return [
        CLASSES_PER_MARK * marks.get(sentence.rstrip(_CLOSING)[-1:], 0)
        + 2 * after[:1].islower()
        + ENDS_PARAGRAPH * ends
        for sentence, after, ends in zip(
            document.sentences, following, document.ends_paragraph, strict=False
        )
    ]


def _text(
    documents: Sequence[Document], side: Side, featurizer: WordFeaturizer, index: int
) -> Text:
    featurized, sizes = featurizer.featurize_side(side, index), featurizer.groupings[index].sizes
    groups = featurized.groups + offsets_of(np.array(sizes))[:-1].astype(np.int32)
    uses = np.bincount(groups.ravel(), side.word_counts().repeat(len(sizes)), sum(sizes))
    rarities = max(len(side.tokens), featurizer.parameters.fewest_tokens) / np.maximum(uses, 1)
    times = [time for one in documents for time in one.times or [math.nan] * len(one.sentences)]
    return Text(
        side=side,
        words=Words(side.tokens, side.offsets, groups, rarities.astype(np.float32)),
        group_uses=uses.astype(np.float64),
        spellings=featurized.spellings.rows,
        first_sentences=offsets_of(np.array([len(one.sentences) for one in documents])),
        lengths=np.array([len(sentence) + 1.0 for one in documents for sentence in one.sentences]),
        endings=np.array([ending for one in documents for ending in _endings(one)], np.int32),
        times=np.array(times, np.float64),
    )


def texts_of(
    documents: Sequence[Sequence[Document]], splitting: TextOptions, threads: int
) -> tuple[list[Text], WordFeaturizer]:
    """Tokenise the source's documents and the target's, and group their words as the HMM does."""

    def tokenized(of_side: Sequence[Document]) -> Side:
        sentences = [sentence for document in of_side for sentence in document.sentences]
        return replace(side_of_sentences(sentences, splitting), text=None)

    sides = on_both_sides(tokenized, documents, threads)
    source, target = (
        Vocabulary(word_forms(side.vocabulary.lines, _FORMS, index), side.word_counts())
        for index, side in enumerate(sides)
    )
    lexicon = Lexicon.build([(source, target)], _FORMS, threads)
    featurizer = WordFeaturizer(lexicon, replace(CURRENT, space_share=math.inf))
    texts = [_text(documents[index], sides[index], featurizer, index) for index in (SOURCE, TARGET)]
    return texts, featurizer
