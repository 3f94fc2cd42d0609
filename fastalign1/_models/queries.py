"""Questions that any trained model can answer, built on the `Model` interface."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastalign1._base.declarations import check_count
from fastalign1._base.direction import Direction
from fastalign1._base.errors import OptionError
from fastalign1._models.interface import Model
from fastalign1._models.registry import completed_options


class Translation(NamedTuple):
    """A word that another may turn into, and the expected count behind its probability."""

    word: str
    probability: float
    expected_count: float


def require_direction(model: Model, direction: Direction) -> None:
    """Refuse a direction that the model was not trained in."""
    if direction not in model.directions:
        raise OptionError(f"this model was trained without the {direction.label} direction")


def with_max_length(model: Model, max_length: int | None) -> Model:
    """Return the model with another limit on sentence length, or as it is for None."""
    if max_length is None:
        return model
    options = completed_options(replace(model.lexicon.options, max_length=max_length))
    return model.with_lexicon(replace(model.lexicon, options=options))


def ranked_translations(
    model: Model, word: str, direction: Direction, top: int | None
) -> list[Translation]:
    """Return a word's `top` translations, best first, or none if the word is unknown."""
    check_count("top", top, 1)
    require_direction(model, direction)
    word_id = model.lexicon.known_id(word, direction.given_side)
    if word_id < 0:
        return []
    ids, counts, total = model.translations(word_id, direction)
    if top and top < len(counts):
        # Words that tie with the last place are kept, so that spelling can decide among them.
        contenders = counts >= np.partition(counts, -top)[-top]
        ids, counts = ids[contenders], counts[contenders]
    words = model.lexicon.vocabularies[direction.emitted_side].lines.take(ids.astype(np.int64))
    translations = [
        Translation(translation, count / total, count)
        for translation, count in zip(words.strings(), counts.tolist(), strict=True)
        if count > 0
    ]
    return sorted(translations, key=lambda entry: (-entry.expected_count, entry.word))[:top]
