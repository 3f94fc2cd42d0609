"""Telling whether a translation has changed a number, however the two languages write numbers.

The same digits can often be read in several ways: "1,500" is 1500, or 1.5, or a 1 and a 500. So
every reading is listed, and a number is unchanged if any of its readings is found on the other
side.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

_NUMERAL = re.compile(r"\d{1,30}")
_ESCAPE = re.compile(r"&#\d+;")
# Tokenisers may have put spaces around the marks inside a number.
_BETWEEN_THOUSANDS = re.compile(r" ?([,.'\u2019\u066c]|&apos;)? ?")
_DECIMAL_MARK = re.compile(r" ?[,.\u066b\xb7] ?")
_AM_OR_PM = re.compile(r"( ?[:.] ?\d\d)? ?(?P<half>[ap]) ?\.? ?m\b", re.IGNORECASE)
_AFTER_HOUR = re.compile(r" ?([:.] ?\d\d(?!\d)|h(?![^\W\d])|heure|hora|uhr|uur|[時时点시])", re.I)
_WORD = re.compile(r" ?[^\W\d_]")
_MYRIAD = re.compile(" ?[万萬億亿만억]")
"""Chinese, Japanese and Korean count in powers of 10,000."""
_MOST_GROUPS = 6


class _Reading(NamedTuple):
    """A value that some consecutive runs of digits may stand for."""

    value: Decimal
    runs: range


def digit_runs(text: str) -> list[int]:
    """Return the value of each run of digits, apart from those in escapes such as &#91;."""
    return [int(digits) for digits in _NUMERAL.findall(_ESCAPE.sub("", text))]


def _other_ways_to_say(number: int, text: str, stop: int) -> Iterator[int]:
    """Yield an hour on the other kind of clock, or a year without its century."""
    if number <= 12 and (clock := _AM_OR_PM.match(text, stop)):
        yield number % 12 + 12 * (clock["half"] in "pP")
    elif 12 < number <= 24 and _AFTER_HOUR.match(text, stop):
        yield number - 12
    elif 1800 <= number < 2100:
        yield number % 100


def _with_scales(value: Decimal, text: str, stop: int) -> Iterator[Decimal]:
    """Yield the value, and its multiples if a word follows it, since that may be 'million'."""
    yield value
    if _MYRIAD.match(text, stop):
        yield from (value.scaleb(power) for power in (4, 8))
    elif _WORD.match(text, stop):
        yield from (value.scaleb(power) for power in (3, 6, 9))


def _readings(text: str, runs: list[re.Match[str]]) -> Iterator[_Reading]:
    """Yield every way to read the runs of digits that were found in this text."""
    for first, run in enumerate(runs):
        digits = run[0]
        for number in _other_ways_to_say(int(digits), text, run.end()):
            yield _Reading(Decimal(number), range(first, first + 1))
        for last in range(first, min(first + _MOST_GROUPS, len(runs))):
            stop = runs[last].end()
            for value in _with_scales(Decimal(digits), text, stop):
                yield _Reading(value, range(first, last + 1))
            if last + 1 == len(runs):
                break
            following = runs[last + 1]
            gap = text[stop : following.start()]
            if _DECIMAL_MARK.fullmatch(gap):
                with_fraction = Decimal(f"{digits}.{following[0]}")
                for value in _with_scales(with_fraction, text, following.end()):
                    yield _Reading(value, range(first, last + 2))
            if len(following[0]) != 3 or not _BETWEEN_THOUSANDS.fullmatch(gap):
                break
            digits += following[0]


def has_changed_number(source: str, target: str) -> bool:
    """Tell whether both sides have numbers that the other lacks, and equally many of them.

    A number more on one side is no fault, since the other side may spell it out.
    """
    texts = [_ESCAPE.sub("", text) for text in (source, target)]
    runs = [list(_NUMERAL.finditer(text)) for text in texts]
    target_runs_by_value = defaultdict(list)
    for value, target_runs in _readings(texts[1], runs[1]):
        target_runs_by_value[value].append(target_runs)
    matches = [
        (source_runs, target_runs)
        for value, source_runs in _readings(texts[0], runs[0])
        for target_runs in target_runs_by_value[value]
    ]
    # Each run may be matched once, and the matches that explain the most runs choose first.
    source_left, target_left = (set(range(len(of_side))) for of_side in runs)
    for source_runs, target_runs in sorted(matches, key=lambda match: -sum(map(len, match))):
        if source_left.issuperset(source_runs) and target_left.issuperset(target_runs):
            source_left.difference_update(source_runs)
            target_left.difference_update(target_runs)
    return len(source_left) == len(target_left) > 0
