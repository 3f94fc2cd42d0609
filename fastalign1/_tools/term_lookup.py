"""Looking up what a model's table cannot tell: terms of several tokens, on either side.

The pairs of a corpus that hold the term are aligned, and its translations are read off the links.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fastalign1._base.arrays import I32, I64
from fastalign1._base.options import Options, RunOptions, TextOptions
from fastalign1._base.tool_options import LookupOptions
from fastalign1._corpus.corpus import Corpus, compacted
from fastalign1._corpus.encode import side_of_lines
from fastalign1._corpus.lexicon import word_forms
from fastalign1._corpus.lines import Lines
from fastalign1._corpus.source import ReadRequest
from fastalign1._corpus.vocabulary import Vocabulary
from fastalign1._models.interface import AlignerState
from fastalign1._pipeline.job import Job
from fastalign1._tools.glossary.spans import (
    BatchSide,
    Spans,
    translated_spans,
    without_loose_links,
)
from fastalign1._tools.glossary.stored_corpus import StoredCorpus

MOST_PAIRS = 1000
"""The translations of a term are counted in this many of the pairs that hold it."""


def tokens_of(term: str, options: TextOptions) -> list[str]:
    """Split a term as a model's text was split."""
    return side_of_lines(Lines.of([term.encode(errors="replace").decode()]), options).sentence(0)


@dataclass
class TermSearch:
    """The uses of one term on one side of a corpus."""

    aligner: AlignerState
    tokens: list[str]
    side: int
    count: int = 0
    pairs: list[Corpus] = field(default_factory=list)
    """The first pairs that hold the term."""
    lines: list[int] = field(default_factory=list)

    def _finder(self, words: Lines) -> Callable[[I32, I64], I64]:
        """Return a function from tokens of these `words`, and offsets, to the term's starts."""
        options = self.aligner.lexicon.options
        forms = word_forms(Lines.of(self.tokens), options, self.side).strings()
        distinct = list(dict.fromkeys(forms))
        term_words = Vocabulary(Lines.of(distinct), np.ones(len(distinct), np.int64))
        ids = term_words.find(word_forms(words, options, self.side))

        def starts_in(tokens: I32, offsets: I64) -> I64:
            starts = np.flatnonzero((ids == 0)[tokens])
            starts = starts[
                starts + len(forms) <= offsets[np.searchsorted(offsets, starts, "right")]
            ]
            for place, form in enumerate(forms):
                starts = starts[ids[tokens[starts + place]] == distinct.index(form)]
            return starts

        return starts_in

    def add(self, part: Corpus) -> None:
        """Count the uses in the next part of the corpus."""
        side = part.sides[self.side]
        starts = self._finder(side.vocabulary.lines)(side.tokens, side.offsets)
        self.count += len(starts)
        rows = np.unique(np.searchsorted(side.offsets, starts, "right") - 1)
        if len(rows := rows[: MOST_PAIRS - len(self.lines)]):
            self.pairs.append(compacted(part.take(rows)))
            self.lines += (part.origin.line + rows).tolist()

    def examples(self, most: int) -> list[dict[str, Any]]:
        """Return the first pairs that hold the term, as they were written."""
        pairs = Corpus.concatenate(self.pairs)[:most]
        texts = (side.lines().strings() for side in pairs.sides)
        return [
            {"line": line, "source": source.strip(), "target": target.strip()}
            for line, source, target in zip(self.lines, *texts, strict=False)
        ]

    def translations(
        self, background: list[Corpus], options: LookupOptions
    ) -> list[dict[str, Any]]:
        """Return the commonest translations.

        The pairs of `background` are not counted. They show which words are articles and which
        letters make a word, as the few pairs that hold the term cannot.
        """
        if not self.pairs:
            return []
        lexicon = self.aligner.lexicon
        # Empty and overlong pairs have had their warning, which would come again with wrong lines.
        own, rest = (
            part.take(lexicon.usable(part))
            for part in map(Corpus.concatenate, (self.pairs, background))
        )
        if not len(own):
            return []
        pairs = Corpus.concatenate([own, rest])
        job = Job(
            Options(corpus=pairs, load=self.aligner, threads=options.threads),
            ReadRequest(quiet=True),
        )
        linked = job.linked()
        corpus = StoredCorpus(linked, linked.folds_case, RunOptions(threads=1))
        counts: Counter[str] = Counter()
        starts_in = self._finder(corpus.kinds[self.side].words)

        def translated(*both: BatchSide) -> list[str]:
            sides = without_loose_links(*both)
            side, other = sides[self.side], sides[1 - self.side]
            starts = starts_in(side.words, side.offsets)
            starts = starts[side.first_row + side.sentences[starts] < len(own)]
            spans = Spans(starts, starts + len(self.tokens) - 1)
            found, is_translated = translated_spans(side, other, spans)
            found = found.take(is_translated)
            return other.written(found.take(~other.cuts_a_compound(found))).strings()

        for texts in corpus.map(translated):
            counts.update(texts)
        ranked = sorted(counts.items(), key=lambda item: (-item[1], item[0]))[: options.top]
        return [
            {"word": text, "probability": count / counts.total(), "count": count}
            for text, count in ranked
        ]
