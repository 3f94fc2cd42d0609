"""Precision, recall and alignment error rate against gold links (Och and Ney 2003)."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from fastalign1._base.errors import InputError
from fastalign1._base.log import log
from fastalign1._links.links import Links, link_keys, sorted_links, swapped_links

LinkLists = Iterable[Iterable[tuple[int, int]]]
_CLEARLY_BETTER = 0.15


@dataclass(frozen=True)
class Gold:
    """Gold links: the `sure` ones, and the `possible` ones, which include them."""

    sure: Links
    possible: Links
    path: str | None = None
    open_ended: bool = False
    """Whether the file cannot show pairs without links at its end."""

    @staticmethod
    def from_lists(sure: LinkLists, possible: LinkLists | None = None) -> "Gold":
        """Make gold links from each pair's (source, target) positions."""
        certain = Links.from_lists(sure)
        if possible is None:
            return Gold(certain, certain)
        others = Links.from_lists(possible)
        if len(others) != len(certain):
            raise InputError(
                f"the sure links cover {len(certain)} pairs, the possible {len(others)}"
            )
        return Gold(certain, Links.from_lists(a + b for a, b in zip(certain, others, strict=True)))

    def __len__(self) -> int:
        return len(self.sure)

    def resized(self, pairs: int) -> "Gold":
        """Return the first `pairs` pairs, or add some without links."""
        sure, possible = (
            replace(one, offsets=np.pad(one.offsets, (0, max(pairs - len(one), 0)), "edge"))[:pairs]
            for one in (self.sure, self.possible)
        )
        return replace(self, sure=sure, possible=possible)


@dataclass(frozen=True)
class Scores:
    """Fractions from 0 to 1. Lower is better for `aer`."""

    precision: float
    recall: float
    f1: float
    aer: float


def _scores(links: Links, gold: Gold) -> Scores:
    found, sure, possible = link_keys(links), link_keys(gold.sure), link_keys(gold.possible)
    in_sure, in_possible = (int(np.isin(found, keys).sum()) for keys in (sure, possible))
    precision, recall = in_possible / max(len(found), 1), in_sure / max(len(sure), 1)
    f1 = 2 * precision * recall / (precision + recall) if precision + recall else 0.0
    whole = len(found) + len(sure)
    return Scores(precision, recall, f1, 1 - (in_sure + in_possible) / whole if whole else 0.0)


def _warn_if_misread(links: Links, gold: Gold, aer: float) -> None:
    def moved(one: Links, step: int) -> Links:
        return sorted_links(replace(one, positions=np.maximum(one.positions + step, 0)))

    from_one = "counts from 1, not from 0 (see --gold-base)"
    swapped = "has source and target swapped (see --gold-swapped)"
    guesses = {swapped: swapped_links(links)}
    if gold.possible.positions.min(initial=1) > 0:
        guesses |= {
            from_one: moved(links, 1),
            f"{from_one} and {swapped}": swapped_links(moved(links, 1)),
        }
    if links.positions.min(initial=1) > 0:
        guesses["counts from 0, and the links from 1"] = moved(links, -1)
    least, guess = min((_scores(one, gold).aer, guess) for guess, one in guesses.items())
    if least < aer - _CLEARLY_BETTER:
        kind = (
            "shifted by one: it seems that it" if "counts" in guess else "misread: it seems that it"
        )
        cause = f"the gold looks {kind} {guess}; read so, AER would be {least:.4f}"
        log.warning("%s", InputError(cause, gold.path))


def evaluate(links: LinkLists, gold: Gold | LinkLists) -> Scores:
    """Score links against gold for the same pairs. Warns if the gold looks shifted or swapped."""
    found = Links.from_lists(links)
    gold = gold if isinstance(gold, Gold) else Gold.from_lists(gold)
    blank_end = len(gold) > len(found) and gold.possible.offsets[len(found)] == len(
        gold.possible.positions
    )
    if blank_end or (gold.open_ended and len(gold) < len(found)):
        gold = gold.resized(len(found))
    if len(found) != len(gold):
        raise InputError(
            f"the gold covers {len(gold)} pairs, and the links {len(found)}", gold.path
        )
    scores = _scores(found, gold)
    _warn_if_misread(found, gold, scores.aer)
    return scores
