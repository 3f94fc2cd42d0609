"""The entries of a dictionary, each with an example."""

from typing import NamedTuple

import numpy as np

from fastalign1._base.log import log
from fastalign1._base.tool_options import GlossaryOptions
from fastalign1._pipeline.aligning import LinkedCorpus
from fastalign1._tools.glossary.stored_corpus import StoredCorpus
from fastalign1._tools.glossary.tally import Candidate
from fastalign1._tools.glossary.terms import ranked_terms
from fastalign1._tools.glossary.units import word_pairs
from fastalign1._tools.glossary.word_kinds import LETTER

_MOST_EXAMPLE_CHARACTERS = 2000
"""A longer example is cut, so that one odd line cannot pass the limit of a spreadsheet's cell."""


class DictionaryEntry(NamedTuple):
    """A pair, how often it was linked, its share of each side's links, and a use of it."""

    source: str
    target: str
    link_count: int
    p_target_given_source: float
    p_source_given_target: float
    example_source: str
    example_target: str


def _is_of_words(pair: Candidate) -> bool:
    """Tell whether both sides have a letter, and are more than the copied letter of -s or (a)."""
    is_copied_letter = pair.source == pair.target and len(pair.source.encode()) == 1
    return bool(LETTER.search(pair.source) and LETTER.search(pair.target)) and not is_copied_letter


def _shortened(sentence: str) -> str:
    sentence = sentence.strip()
    is_short = len(sentence) <= _MOST_EXAMPLE_CHARACTERS
    return sentence if is_short else sentence[:_MOST_EXAMPLE_CHARACTERS] + "…"


def dictionary_entries(
    linked: LinkedCorpus, options: GlossaryOptions
) -> tuple[list[DictionaryEntry], tuple[str, str] | None]:
    """Return any terms by rank and then the words by source and count, and the two languages."""
    fold_case = linked.folds_case if options.lowercase is None else options.lowercase
    corpus = StoredCorpus(linked, fold_case, options)
    pairs = [
        pair
        for pair in word_pairs(corpus, options.min_links, options.threshold)
        if options.all_tokens or _is_of_words(pair)
    ]
    if options.max_words > 1:
        terms = ranked_terms(corpus, options.max_words, options.min_links, options.threshold)
        listed = {term[:2] for term in terms}
        pairs = terms + [pair for pair in pairs if pair[:2] not in listed]
    if not pairs:
        message = "no entry reaches both --min-links %d and --threshold %g"
        log.warning(message, options.min_links, options.threshold)
    examples = corpus.written_pairs(np.array([pair.example_row for pair in pairs], np.int64))
    entries = [
        DictionaryEntry(*pair[:5], *map(_shortened, examples[pair.example_row])) for pair in pairs
    ]
    return entries, corpus.languages
