"""Finding a word or a term as the aligner splits it. The page's `search.js` has the same rule."""

import html
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from fastalign1._base.arrays import Bool
from fastalign1._base.options import TextOptions
from fastalign1._corpus.corpus import Corpus, compacted
from fastalign1._corpus.lines import Lines
from fastalign1._corpus.tokenizer import splitter, takes_no_space
from fastalign1._corpus.vocabulary import Vocabulary

_MOSES_ESCAPE = re.compile(r"&(apos|quot|amp|lt|gt|#\d{2,3});")


def _folded(text: str) -> str:
    return unicodedata.normalize("NFC", text.lower()).replace("’", "'")


def search_forms(words: Sequence[str]) -> list[str]:
    """Return each word's tokens in lower case, parted by spaces."""
    folded = [_folded(_MOSES_ESCAPE.sub(lambda code: html.unescape(code[0]), one)) for one in words]
    split = splitter(set("".join(folded)) - {"\n"}, TextOptions(tokenize=True))
    return [" ".join(split(word)) for word in folded]


def _pattern_of(term: str) -> re.Pattern[str]:
    """Return what finds a term as whole tokens, which may part it anywhere but between letters."""

    def is_letter(character: str) -> bool:
        return unicodedata.category(character)[0] in "LNM" and not takes_no_space(character)

    text = " ".join(_folded(term).split())
    rest = (" ?" * (not all(map(is_letter, two))) + re.escape(two[1]) for two in pairwise(text))
    return re.compile(f"(?<!\\S){re.escape(text[:1])}{''.join(rest)}(?!\\S)")


def holds_term(corpus: Corpus, term: str) -> Bool:
    """Tell which pairs hold a word or a term, on either side."""
    pattern, holds = _pattern_of(term), np.zeros(len(corpus), np.bool_)
    for side in compacted(corpus).sides:
        forms = Vocabulary(Lines.of(search_forms(side.vocabulary.words)), side.vocabulary.counts)
        sentences = replace(side, vocabulary=forms, text=None).lines().strings()
        holds |= np.fromiter(map(bool, map(pattern.search, sentences)), np.bool_, len(holds))
    return holds
