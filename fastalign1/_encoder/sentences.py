"""The text that an encoder reads for a list of tokens, and where each token stands in it.

An encoder learned from running text. So Moses' escapes are undone, subword pieces are joined again,
and scripts such as Chinese and Thai lose the spaces between their tokens. The text depends on the
tokens alone, so a corpus gives the same links whether or not it was stored as integers.
"""

import html
import re
from functools import lru_cache
from typing import NamedTuple

from fastalign1._corpus.encode import is_unspaced_letter

_UNSPACED_MARK = re.compile("[\u3000-\u9fff\uff00-\uffef]")
"""The blocks of Unicode with the punctuation and the full-width signs of Chinese and Japanese."""
_ESCAPE = re.compile(r"&#?\w+;")
_WORD_START, _WORD_GOES_ON = "▁", "@@"
"""SentencePiece marks the first piece of a word, and subword-nmt each piece but the last."""
_MOST_CHARACTERS = 64
"""The rest of a longer token is not read. It is no word, and would cost as much as many."""


class RunningText(NamedTuple):
    """A sentence, and the (start, stop) of each token in it."""

    text: str
    token_spans: list[tuple[int, int]]


def _as_written(token: str) -> str:
    word = token.removeprefix(_WORD_START).removesuffix(_WORD_GOES_ON)[:_MOST_CHARACTERS]
    return _ESCAPE.sub(lambda escape: html.unescape(escape[0]), word) if "&" in word else word


@lru_cache(maxsize=20_000)
def _takes_no_space(character: str) -> bool:
    return bool(character and (_UNSPACED_MARK.match(character) or is_unspaced_letter(character)))


def running_text(tokens: tuple[str, ...]) -> RunningText:
    """Join tokens by spaces, except within a word and in scripts that are written without them."""
    marks_starts = tokens[0].startswith(_WORD_START)
    text, spans, previous = "", [], _WORD_GOES_ON
    for token in tokens:
        word = _as_written(token)
        is_joined = (
            previous.endswith(_WORD_GOES_ON)
            or (marks_starts and not token.startswith(_WORD_START))
            or _takes_no_space(text[-1:])
            or _takes_no_space(word[:1])
        )
        text += word if is_joined else " " + word
        spans.append((len(text) - len(word), len(text)))
        previous = token
    return RunningText(text, spans)
