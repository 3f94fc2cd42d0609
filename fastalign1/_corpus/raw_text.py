"""Telling raw text from tokenised text, and tokenising it although nobody asked for that.

Text is *raw* if punctuation is stuck to its words, and *unspaced* if one side is mostly in a script
such as Chinese or Thai, with nothing between its words. Any other text is left as it is.
"""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from fastalign1._base.errors import InputError
from fastalign1._base.options import TextOptions
from fastalign1._corpus.corpus import Corpus, Origin, resplit
from fastalign1._corpus.encode import side_of_lines
from fastalign1._corpus.input_warnings import InputWarnings
from fastalign1._corpus.lines import WrittenLines
from fastalign1._corpus.side import Side
from fastalign1._corpus.source import CorpusSource, LoadedCorpus, ReadRequest
from fastalign1._corpus.tokenizer import PERHAPS_UNSPACED, is_unspaced_letter, splitter
from fastalign1._corpus.vocabulary import Vocabulary

_SAMPLE_PAIRS, _SAMPLE_TOKENS, _COMMONEST_WORDS = 1000, 10_000, 3000
_STUCK = re.compile(
    r"""^(?![&▁Ġ]\w*;?$)(?!.*&\#?\w+;$)    # Moses' escapes are no punctuation.
        (?: .*[^\s.,;:!?][.,;:!?…)"»”।؟،。、，]$ | [("«“„¿¡]\w | [^\W\d_]*[_&][^\W\d_]+$ )""",
    re.VERBOSE,
)
_FREE = re.compile("[.,;:!?…।؟،。、，]+$")
_STUCK_FOR_EACH_FREE = 0.5
"""Tokenised text has stuck marks too, as in 'Mr.', but far fewer than marks that stand free."""
_WORDS_IN_A_PHRASE = 1.6
"""Where words are parted already, ICU finds little more than one in each token."""


def is_raw(vocabulary: Vocabulary) -> bool:
    """Tell whether punctuation is mostly stuck to the words, judging by the commonest."""
    words = vocabulary.lines[:_COMMONEST_WORDS].strings()
    # Most words are only letters, and need no closer look.
    others = [pair for pair in zip(words, vocabulary.counts, strict=False) if not pair[0].isalpha()]
    stuck = sum(count for word, count in others if _STUCK.match(word))
    free = sum(count for word, count in others if _FREE.match(word))
    return bool(stuck > _STUCK_FOR_EACH_FREE * free)


def is_unspaced(vocabulary: Vocabulary) -> bool:
    """Tell whether most words are in a script without spaces, and several stand in one token."""
    text = vocabulary.lines.data.decode()
    if not PERHAPS_UNSPACED.search(text):
        return False
    split = splitter(set(text) - {"\n"}, TextOptions(tokenize=True))
    words = [[one for one in split(token) if one[0].isalpha()] for token in vocabulary.words]
    unspaced = np.array([sum(is_unspaced_letter(word[0]) for word in own) for own in words])
    counts = vocabulary.counts
    is_most = 2 * counts @ unspaced > counts @ np.array(list(map(len, words)))
    return bool(is_most and counts @ unspaced > _WORDS_IN_A_PHRASE * counts[unspaced > 0].sum())


def _first_words(side: Side) -> Vocabulary:
    """Return what whitespace parts in the first sentences of a side, with its counts there."""
    count = int(np.searchsorted(side.offsets[: _SAMPLE_PAIRS + 1], _SAMPLE_TOKENS))
    sample = side.part(0, 0 if side.presplit else min(count, _SAMPLE_PAIRS, len(side)))
    return side_of_lines(sample.lines(), TextOptions()).vocabulary


def kind_of_text(corpus: Corpus) -> Literal["raw", "unspaced"] | None:
    """Return what the first pairs show a corpus to be, or None if it needs no tokenising."""
    vocabularies = [_first_words(side) for side in corpus.sides]
    if any(map(is_unspaced, vocabularies)):
        return "unspaced"
    return "raw" if any(map(is_raw, vocabularies)) else None


def refusal_of_unspaced(origin: Origin) -> InputError:
    """Return the error for a result that would count whole phrases as words."""
    return InputError(
        "the text has no spaces between its words, so bare positions would count whole phrases:"
        " give --format words, offsets or jsonl, or --tokenize to count the words that it finds"
        " (in Python: iter_align, or train with tokenize=True)",
        origin.place,
    )


@dataclass
class TokenizedIfRaw(CorpusSource):
    """Another source, whose parts are tokenised if the first of them needs that."""

    source: CorpusSource
    kinds: Collection[str]
    """The kinds of text to tokenise: 'raw', 'unspaced' or both."""
    refuses_unspaced: bool
    settled: TextOptions | None = None
    """How the parts are split, once the first has been seen."""

    def __post_init__(self) -> None:
        self.threads = self.source.threads

    @property
    def text_options(self) -> TextOptions:  # type: ignore[override]
        """How text is split. Before anything is read, that is as the other source does."""
        return self.settled or self.source.text_options

    @property
    def pair_count(self) -> int | None:
        """The other source's."""
        return self.source.pair_count

    @property
    def is_stream(self) -> bool:
        """The other source's."""
        return self.source.is_stream

    @property
    def was_read_before(self) -> bool:
        """The other source's."""
        return self.source.was_read_before

    def count_pairs(self) -> int | None:
        """Ask the other source."""
        return self.source.count_pairs()

    def portions(self, threads: int) -> Sequence[CorpusSource]:
        """Return the other source's portions, which are all split as the first needs."""
        if portions := self.source.portions(threads):
            with closing(portions[0].parts(ReadRequest(part_bytes=1e6, quiet=True))) as parts:
                self.settled = self._splitting_of(next(parts, Corpus.from_pairs([])))
        return [replace(self, source=portion) for portion in portions]

    def _splitting_of(self, part: Corpus) -> TextOptions:
        own = part.text_options
        if own.splits_words and not (own.tokenized_unasked and self.refuses_unspaced):
            return own
        kind = kind_of_text(part)
        if kind == "unspaced" and self.refuses_unspaced:
            raise refusal_of_unspaced(part.origin)
        if own.splits_words or kind not in self.kinds:
            return own
        return replace(own, tokenize=True, tokenized_unasked=kind)

    def read_parts(self, request: ReadRequest, input_warnings: InputWarnings) -> Iterator[Corpus]:
        """Yield the parts. From a pipe that waits for answers, each is judged by itself."""
        for part in self.source.read_parts(request, input_warnings):
            if self.settled is None or (request.eager and self.is_stream):
                self.settled = self._splitting_of(part)
            if part.text_options.splits_words or not self.settled.tokenized_unasked:
                yield part
            else:
                part = resplit(_with_lines(part), self.settled, self.threads)
                # It has grown, perhaps beyond the size of a part.
                yield from LoadedCorpus(part).read_parts(request, input_warnings)
            del part


def _with_lines(corpus: Corpus) -> Corpus:
    """If the lines were not kept, take them to have single spaces, which moves no word."""
    source, target = (replace(one, text=one.text or WrittenLines.none()) for one in corpus.sides)
    return replace(corpus, source=source, target=target)
