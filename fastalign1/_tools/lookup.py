"""All that a model knows of one word."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any

import numpy as np

from fastalign1._corpus.corpus import Corpus
from fastalign1._corpus.lexicon import word_forms
from fastalign1._corpus.line_buffer import Lines
from fastalign1._pipeline.aligner import Aligner

_SIDES = ("source", "target")
_LEAST_SHOWN = 5e-5
Entry = dict[str, Any]


def _near(aligner: Aligner, word: str) -> list[str]:
    """Return known words of like spelling. Those that share too few letters are never compared."""
    found: dict[str, str] = {}
    for side, vocabulary in enumerate(aligner.lexicon.vocabularies):
        plain = word_forms(
            Lines.of([word.encode(errors="replace").decode()]), aligner.lexicon.options, side
        )
        lines, own = vocabulary.lines, np.frombuffer(plain.data[:-1].lower(), np.uint8)
        letters = np.frombuffer(lines.data.lower(), np.uint8)
        shared = np.add.reduceat(
            np.isin(letters, own), lines.bounds[:-1] - lines.bounds[0], dtype=np.int32
        )
        lengths = np.diff(lines.bounds) - 1
        misfit = lengths - shared + np.abs(lengths - len(own))
        likely = np.argsort(misfit, kind="stable")[:3000]
        found |= {other.lower(): other for other in lines.take(likely).strings()}
    return [found[other] for other in get_close_matches(word.lower(), found, 5, 0.65)]


def look_up(aligner: Aligner, word: str, top: int) -> list[Entry]:
    """Return an entry for each language that has the word, or else one with near spellings."""
    entries: list[Entry] = []
    for reverse in (False, True):
        if (number := aligner.lexicon.known_id(word, reverse)) < 0:
            continue
        found = (
            aligner._translations(word, top, reverse)
            if reverse in aligner.trained_model.directions
            else []
        )
        names = "word", "probability", "count"
        translations = [
            dict(zip(names, row, strict=True)) for row in found if row[1] >= _LEAST_SHOWN
        ]
        count = int(aligner.lexicon.vocabularies[reverse].counts[number])
        entries.append(
            {"word": word, "side": _SIDES[reverse], "count": count, "translations": translations}
        )
    return entries or [{"word": word, "near": _near(aligner, word)}]


def add_examples(
    entries: list[Entry], aligner: Aligner, parts: Iterable[Corpus], most: int
) -> None:
    """Give each known word the first pairs that hold it, reading no further than needed."""
    lexicon, known = aligner.lexicon, [entry for entry in entries if "side" in entry]
    for part in parts:
        for entry in known:
            number, examples = _SIDES.index(entry["side"]), entry.setdefault("examples", [])
            side = part.sides[number]
            same = lexicon.ids(side.vocabulary.lines, number) == lexicon.known_id(
                entry["word"], number
            )
            for row in side.sentences_with(same)[: most - len(examples)].tolist():
                texts = dict(zip(_SIDES, map(" ".join, part[row]), strict=True))
                examples.append({"line": part.origin.line + row, **texts})
        if all(len(entry["examples"]) == most for entry in known):
            break
