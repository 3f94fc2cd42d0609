"""A corpus with the faults of web text put in, for measuring how well scores find them."""

import random
import re
import string
from collections.abc import Sequence

Pair = tuple[str, str]
KINDS = (
    "shuffled",
    "shifted",
    "truncated",
    "copied",
    "half translated",
    "changed number",
    "wrong language",
    "nonsense",
)
SOUND, SAME_BY_RIGHT = "undamaged", "names"
_SHARE_OF_EACH = 0.0125
_SHARE_OF_NUMBERS = 0.1
"""Few pairs have a number, so more of those are damaged."""
_NAMES = """ok, ok ., paris, new york, microsoft windows, 2004, romano prodi, coca-cola,
    rio de janeiro, johann sebastian bach, linux, http : / / europa.eu"""


def _first_half(sentence: str) -> str:
    words = sentence.split()
    return " ".join(words[: (len(words) + 1) // 2])


def _nonsense(length: int, chance: random.Random) -> str:
    words = (chance.choices(string.ascii_lowercase, k=chance.randint(4, 9)) for _ in range(length))
    return " ".join(map("".join, words))


def _damaged(
    kind: str, row: int, clean: Sequence[Pair], foreign: list[Pair], chance: random.Random
) -> Pair:
    source, target = clean[row]
    if kind == "shuffled":
        return source, chance.choice(clean)[1]
    if kind == "shifted":
        return source, clean[(row + 1) % len(clean)][1]
    if kind == "truncated":
        return chance.choice([(_first_half(source), target), (source, _first_half(target))])
    if kind == "copied":
        return chance.choice([(source, source), (target, target)])
    if kind == "half translated":
        return source, _first_half(target) + source[len(_first_half(source)) :]
    if kind == "changed number":
        number = chance.choice(list(re.finditer(r"\d+", target)))
        changed = int(number[0]) + chance.randint(1, 9)
        return source, f"{target[: number.start()]}{changed}{target[number.end() :]}"
    if kind == "wrong language":
        return foreign.pop()
    if kind == "nonsense":
        length = chance.randint(2, 20)
        return _nonsense(length, chance), _nonsense(length, chance)
    return source, target


def damaged_corpus(clean: Sequence[Pair], foreign: Sequence[Pair]) -> list[tuple[Pair, str]]:
    """Return each pair, damaged or not, with its kind. `foreign` has pairs in a wrong language.

    Some lines that are rightly the same on both sides are added at the end.
    """
    chance, unused = random.Random(1), list(foreign)
    kinds = [kind for kind in KINDS if kind != "changed number"]
    result = []
    for row, (source, target) in enumerate(clean):
        kind = chance.choice(kinds) if chance.random() < _SHARE_OF_EACH * len(kinds) else SOUND
        has_numbers = re.search(r"\d", source) and re.search(r"\d", target)
        if kind == SOUND and has_numbers and chance.random() < _SHARE_OF_NUMBERS:
            kind = "changed number"
        result.append((_damaged(kind, row, clean, unused, chance), kind))
    names = [name.strip() for name in _NAMES.split(",")]
    return result + [((name, name), SAME_BY_RIGHT) for name in names]
