"""Encoding sentences that are given one by one, as strings or as lists of tokens."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from fastalign1._base.arrays import offsets_of
from fastalign1._base.errors import InputError
from fastalign1._base.options import TextOptions
from fastalign1._corpus.encode import SideBuilder, encode_block
from fastalign1._corpus.line_buffer import Lines
from fastalign1._corpus.side import Side
from fastalign1._corpus.tokenize import tokenized
from fastalign1._corpus.vocabulary import Vocabulary
from fastalign1._corpus.written_lines import WrittenLines

Sentence = str | Sequence[str]
"""A string, which is split into tokens, or a list of tokens, which is taken as it is."""
_SENTENCES_AT_ONCE = 20_000


def _side_of_strings(
    sentences: Sequence[str], options: TextOptions, first_line: int, path: str | None
) -> Side:
    builder = SideBuilder(keep_text=True)
    for start in range(0, len(sentences), _SENTENCES_AT_ONCE):
        lines = Lines.of(sentences[start : start + _SENTENCES_AT_ONCE])
        builder.add(encode_block(lines, path, first_line + start, WrittenLines.of_all(lines)))
    return tokenized(builder.finish(1), options)


def _side_of_token_lists(
    sentences: Sequence[Sequence[str]], first_line: int, path: str | None
) -> Side:
    ids: dict[str, int] = {}
    for line, sentence in enumerate(sentences, first_line):
        for token in sentence:
            if isinstance(token, str) and token in ids:
                continue
            if not isinstance(token, str) or not token or "\n" in token or "\t" in token:
                cause = (
                    f"a token must be a string with text and no tab or line feed, not {token!r:.60}"
                )
                raise InputError(cause, path, line)
            ids[token] = len(ids)
    try:
        words = Lines.of_bytes("".join(word + "\n" for word in ids).encode())
    except UnicodeEncodeError:
        raise InputError("a token holds a lone surrogate, which is not text", path) from None
    tokens = np.array([ids[token] for sentence in sentences for token in sentence], np.int32)
    offsets = offsets_of(np.array([len(sentence) for sentence in sentences], np.int64))
    return Side(tokens, offsets, Vocabulary(words, np.bincount(tokens, minlength=len(ids))))


def side_of_sentences(
    sentences: Sequence[Sentence],
    options: TextOptions,
    first_line: int = 1,
    path: str | None = None,
) -> Side:
    """Encode one language's sentences. Errors count them as lines of `path`, from `first_line`."""
    strings = [sentence if isinstance(sentence, str) else "" for sentence in sentences]
    split_strings = _side_of_strings(strings, options, first_line, path)
    if all(isinstance(sentence, str) for sentence in sentences):
        return split_strings
    token_lists = []
    for row, sentence in enumerate(sentences):
        if isinstance(sentence, str):
            token_lists.append(split_strings.sentence(row))
        elif isinstance(sentence, Iterable) and not isinstance(sentence, Mapping):
            token_lists.append(list(sentence))
        else:
            cause = f"a sentence must be a string or a list of tokens, not {sentence!r:.60}"
            raise InputError(cause, path, first_line + row)
    side = _side_of_token_lists(token_lists, first_line, path)
    string_rows = np.flatnonzero([bool(string) for string in strings])
    text = WrittenLines(string_rows, split_strings.lines().take(string_rows))
    return replace(side, text=text, presplit=True)
