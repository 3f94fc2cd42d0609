"""A short cut for programs that align one pair at a time.

Setting up for a corpus takes far longer than aligning one pair does. Here all that depends on a
word alone is worked out once, by the usual code, and remembered. Whatever the short cut does not
cover, such as an empty, very long or unspaced sentence, it leaves to the usual way, which also
warns of it or refuses it.

A *word* here is all that stands between two spaces. The model may split it into several tokens.
"""

import threading
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from fastalign1._base.direction import SOURCE, TARGET
from fastalign1._base.errors import InputError
from fastalign1._base.options import TextOptions
from fastalign1._corpus.encode import Sentence, side_of_sentences
from fastalign1._corpus.tokenizer import PERHAPS_UNSPACED, is_unspaced_letter
from fastalign1._links.alignment import SplitSentence
from fastalign1._links.links import Links
from fastalign1._links.retokenize import is_mark
from fastalign1._models.interface import Model, PairDecoder

_FIRST_COMMON_BATCH, _LARGEST_COMMON_BATCH = 64, 8192
"""Whenever new words are met, a batch of the model's commonest words is remembered with them.
The batches grow from the first size to the largest."""
_MOST_NEW_BYTES = 20e6
"""When the words that one side had to work out on demand take this much, all are forgotten."""
_BYTES_PER_TOKEN, _BYTES_PER_CHARACTER = 600, 8


class _Token(NamedTuple):
    number: int
    """What the decoder calls the token's word."""
    text: str
    start: int
    stop: int
    """Where the token lies within its word, in characters."""
    is_stuck: bool = False
    """Whether it is punctuation, and its word has more than that."""


class _Words:
    """The tokens of each word that one side has met."""

    def __init__(
        self, model: Model, options: TextOptions, decoder: PairDecoder, side_index: int
    ) -> None:
        self._options, self._decoder, self._side_index = options, decoder, side_index
        self._vocabulary = model.lexicon.vocabularies[side_index].lines
        self._lowercases = model.lexicon.options.lowercase
        self._common_so_far = 0
        self._in_strings: dict[str, list[_Token]] = {}
        self._in_lists: dict[str, list[_Token]] = {}
        """A word from a list of tokens is never split."""
        self.new_bytes = 0

    def _next_common_words(self) -> list[str]:
        start = self._common_so_far
        count = min(max(start, _FIRST_COMMON_BATCH), _LARGEST_COMMON_BATCH)
        self._common_so_far = stop = min(start + count, len(self._vocabulary))
        words = self._vocabulary.part(start, stop).strings()
        return words + [word.capitalize() for word in words] if self._lowercases else words

    def _remember(self, words: list[str], is_string: bool) -> None:
        side = side_of_sentences([word if is_string else [word] for word in words], self._options)
        first_number = self._decoder.add_words(side, self._side_index)
        texts, spans = side.vocabulary.words, side.character_spans().tolist()
        tokens = [
            _Token(first_number + word_id, texts[word_id], *span)
            for word_id, span in zip(side.tokens.tolist(), spans, strict=True)
        ]
        known = self._in_strings if is_string else self._in_lists
        for word, (first, stop) in zip(words, pairwise(side.offsets.tolist()), strict=True):
            own = known[word] = tokens[first:stop]
            if len(own) > 1 and not all(is_mark(token.text) for token in own):
                known[word] = [token._replace(is_stuck=is_mark(token.text)) for token in own]

    def tokens(self, sentence: Sentence) -> list[list[_Token]]:
        """Return the tokens of each word of a sentence."""
        is_string = isinstance(sentence, str)
        words = sentence.split(" ") if isinstance(sentence, str) else sentence
        known = self._in_strings if is_string else self._in_lists
        if new_words := [word for word in words if word not in known]:
            self._remember(new_words + self._next_common_words(), is_string)
            self.new_bytes += sum(
                _BYTES_PER_TOKEN * len(known[word]) + _BYTES_PER_CHARACTER * len(word)
                for word in new_words
            )
        return [known[word] for word in words]


class AlignedPair(NamedTuple):
    """The links of one pair, and the tokens of each word of its source and of its target."""

    links: Links
    words: list[list[list[_Token]]]

    def split(self, sentence: Sentence, side_index: int) -> SplitSentence:
        """Return one of the two sentences with its tokens, and with their places in it."""
        text = sentence.replace("\n", " ") if isinstance(sentence, str) else " ".join(sentence)
        words = sentence.split(" ") if isinstance(sentence, str) else sentence
        texts, offsets, word_start = [], [], 0
        for word, tokens in zip(words, self.words[side_index], strict=True):
            for _, token, start, stop, _ in tokens:
                texts.append(token)
                offsets.append((word_start + start, word_start + stop))
            word_start += len(word) + 1
        return SplitSentence(
            text.removesuffix("\r") if isinstance(sentence, str) else text, texts, offsets
        )

    def by_whitespace(self, sentences: tuple[Sentence, Sentence]) -> "AlignedPair":
        """Return the pair with a token for each word, as `retokenize.by_whitespace` does."""
        words, owners = [], []
        for sentence, own in zip(sentences, self.words, strict=True):
            texts = sentence.split(" ") if isinstance(sentence, str) else sentence
            words.append([[_Token(0, text, 0, len(text))] if text else [] for text in texts])
            filled = (tokens for text, tokens in zip(texts, own, strict=True) if text)
            owners.append(
                [
                    None if token.is_stuck else position
                    for position, tokens in enumerate(filled)
                    for token in tokens
                ]
            )
        best: dict[tuple[Any, Any], float] = {}
        for (i, j), probability in zip(self.links[0], self.links.probabilities(0), strict=True):
            if None not in (link := (owners[SOURCE][i], owners[TARGET][j])):
                best[link] = max(best.get(link, 0), probability)
        ordered = sorted(best)
        positions = np.array(ordered, np.int32).reshape(-1, 2)
        probabilities = np.array([best[link] for link in ordered], np.float32)
        return AlignedPair(Links(np.array([0, len(best)]), positions, probabilities), words)


def _is_plain(sentence: object) -> bool:
    """Tell whether a sentence is a string, or a list or tuple of strings."""
    if type(sentence) in (list, tuple):
        return all(type(token) is str for token in sentence)  # type: ignore[attr-defined]
    return type(sentence) is str


@lru_cache(maxsize=20_000)
def _is_unusual(character: str) -> bool:
    return character.isspace() or is_unspaced_letter(character)


def _has_unusual_words(sentence: str) -> bool:
    """Tell whether the words of a sentence may be other than what plain spaces part."""
    is_plain = sentence.isprintable() and not PERHAPS_UNSPACED.search(sentence)
    return not is_plain and any(map(_is_unusual, sentence.replace(" ", "")))


class SinglePairs:
    """Aligns single pairs with a model's default options. Any thread may call it."""

    def __init__(self, model: Model, text_options: TextOptions) -> None:
        self._model, self._text_options = model, text_options
        self._counts_words = text_options.tokenized_unasked == "raw"
        self._lock = threading.Lock()
        self._start_afresh()

    def __reduce__(self) -> tuple[Any, ...]:
        # The decoder holds addresses, which mean nothing in a copy or in another process.
        return SinglePairs, (self._model, self._text_options)

    def _start_afresh(self) -> None:
        model = self._model
        self._decoder = decoder = model.pair_decoder()
        self._sides = [
            _Words(model, self._text_options, decoder, side) for side in (SOURCE, TARGET) if decoder
        ]

    def align(self, source: Sentence, target: Sentence) -> AlignedPair | None:
        """Align a pair, or return None if it must go the usual way."""
        if not (_is_plain(source) and _is_plain(target)):
            return None
        if not self._text_options.tokenize or self._counts_words:
            strings = (side for side in (source, target) if isinstance(side, str))
            if any(map(_has_unusual_words, strings)):
                return None
        # A thread that finds the decoder busy goes the usual way, where threads work side by side.
        if not self._lock.acquire(blocking=False):
            return None
        try:
            return self._align(source, target)
        except InputError:
            return None  # The usual way raises it again, with the right line.
        finally:
            self._lock.release()

    def _align(self, source: Sentence, target: Sentence) -> AlignedPair | None:
        if any(side.new_bytes > _MOST_NEW_BYTES for side in self._sides):
            self._start_afresh()
        if self._decoder is None:
            return None
        words = [self._sides[SOURCE].tokens(source), self._sides[TARGET].tokens(target)]
        numbers = [[token.number for tokens in side for token in tokens] for side in words]
        longest = min(self._decoder.longest, self._model.lexicon.options.max_length)
        if not all(0 < len(side) <= longest for side in numbers):
            return None
        pair = AlignedPair(self._decoder.links(*numbers), words)
        return pair.by_whitespace((source, target)) if self._counts_words else pair
