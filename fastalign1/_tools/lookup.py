"""All that a model knows of one word."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any

import numpy as np

from fastalign1._base.checks import check_count
from fastalign1._base.direction import BOTH_DIRECTIONS, SIDE_NAMES
from fastalign1._base.options import Columns
from fastalign1._corpus.corpus import Corpus
from fastalign1._corpus.lexicon import Lexicon, word_forms
from fastalign1._corpus.line_buffer import Lines
from fastalign1._formats.corpora.opening import AnyCorpus, as_source
from fastalign1._models.queries import ranked_translations
from fastalign1._pipeline.aligner import Aligner
from fastalign1._pipeline.aligning import BLOCK_BYTES

_LEAST_PROBABILITY = 5e-5
"""A less probable translation would be printed as 0.0000."""
_MOST_WORDS_COMPARED = 3000
WordEntry = dict[str, Any]
"""What is known of a word in one language. `lookup` lists its keys."""


def _similar_words(lexicon: Lexicon, word: str) -> list[str]:
    """Return known words of like spelling. Those that share too few letters are never compared."""
    spellings: dict[str, str] = {}
    for side, vocabulary in enumerate(lexicon.vocabularies):
        form = word_forms(Lines.of([word.encode(errors="replace").decode()]), lexicon.options, side)
        word_letters = np.frombuffer(form[0].lower(), np.uint8)
        known = vocabulary.lines
        is_shared = np.isin(np.frombuffer(known.data.lower(), np.uint8), word_letters)
        shared = np.add.reduceat(is_shared, known.bounds[:-1] - known.bounds[0], dtype=np.int32)
        lengths = np.diff(known.bounds) - 1
        misfit = lengths - shared + np.abs(lengths - len(word_letters))
        closest = np.argsort(misfit, kind="stable")[:_MOST_WORDS_COMPARED]
        spellings |= {candidate.lower(): candidate for candidate in known.take(closest).strings()}
    return [spellings[match] for match in get_close_matches(word.lower(), spellings, 5, 0.65)]


def word_entries(aligner: Aligner, word: str, top: int) -> list[WordEntry]:
    """Return an entry for each language that has the word, or else one with near spellings."""
    model, lexicon = aligner.trained_model, aligner.lexicon
    entries: list[WordEntry] = []
    for direction in BOTH_DIRECTIONS:
        side = direction.given_side
        word_id = lexicon.known_id(word, side)
        if word_id < 0:
            continue
        is_trained = direction in model.directions
        translations = [
            {"word": translation, "probability": probability, "count": count}
            for translation, probability, count in (
                ranked_translations(model, word, direction, top) if is_trained else []
            )
            if probability >= _LEAST_PROBABILITY
        ]
        count = int(lexicon.vocabularies[side].counts[word_id])
        entries.append(
            {"word": word, "side": SIDE_NAMES[side], "count": count, "translations": translations}
        )
    return entries or [{"word": word, "near": _similar_words(lexicon, word)}]


def add_examples(
    entries: list[WordEntry], lexicon: Lexicon, parts: Iterable[Corpus], most: int
) -> None:
    """Give each known word the first pairs that hold it, reading no further than needed."""
    known_entries = [entry for entry in entries if "side" in entry]
    for part in parts:
        for entry in known_entries:
            side_index = SIDE_NAMES.index(entry["side"])
            side, examples = part.sides[side_index], entry.setdefault("examples", [])
            word_id = lexicon.known_id(entry["word"], side_index)
            is_the_word = lexicon.ids(side.vocabulary.lines, side_index) == word_id
            for row in side.sentences_with(is_the_word)[: most - len(examples)].tolist():
                source, target = map(" ".join, part[row])
                examples.append(
                    {"line": part.origin.line + row, "source": source, "target": target}
                )
        if all(len(entry["examples"]) == most for entry in known_entries):
            break


def lookup(
    aligner: Aligner,
    word: str,
    *,
    top: int = 10,
    corpus: AnyCorpus | None = None,
    columns: Columns | None = None,
    examples: int = 3,
) -> list[WordEntry]:
    """Return what `fastalign1 lookup --json` prints: a dict for each language that has the word.

    A dict has the `word`, its `side`, its `count` and its `translations`, and with a corpus its
    `examples`. An unknown word gives one dict, whose `near` lists words of like spelling.

    Args:
        aligner: A trained model.
        word: A word of either language.
        top: The most translations to give.
        corpus: Sentence pairs to take examples from.
        columns: The source's and the target's column, if `corpus` is a table.
        examples: The most examples to give.

    Example:
        >>> lookup(aligner, "maison")[0]["translations"][0]["word"]
        'house'
    """
    if not isinstance(aligner, Aligner):
        raise TypeError("lookup takes an Aligner first; load_aligner opens a saved one")
    check_count("top", top, 1)
    check_count("examples", examples, 1)
    entries = word_entries(aligner, word, top)
    if corpus is not None:
        source = as_source(corpus, aligner.text_options, columns=columns)
        add_examples(entries, aligner.lexicon, source.checked_parts(None, BLOCK_BYTES), examples)
    return entries
