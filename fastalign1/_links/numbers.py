"""Whether a translation has changed a number, a placeholder or an address.

The same digits can often be read in several ways: "1,500" is 1500, or 1.5, or a 1 and a 500. So
every reading is listed, and a number is unchanged if any of its readings is on the other side.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from decimal import ROUND_DOWN, ROUND_UP, Context, Decimal
from itertools import product
from typing import NamedTuple

from fastalign1._corpus.atoms import arguments_in, without_arguments

_NUMERAL = re.compile(r"\d{1,30}")


_ESCAPE = re.compile(r"&#\d+;")


# Tokenisers may have put spaces around the marks inside a number.
_BETWEEN_THOUSANDS = re.compile(r" ?([,.'\u2019\u066c]|&apos;)? ?")


_DECIMAL_MARK = re.compile(r" ?[,.\u066b\xb7] ?")


_ONE_NUMERAL = re.compile(
    r"(?<![\d.,])(\d{1,3}([ ,.']\d{3}){1,5}([.,]\d+)?|\d+[.,]\d+"
    r"|(\d{1,4} ?[千万萬億亿만억] ?){1,4}\d+)(?![.,]?\d)"
)
"""Digits that plainly belong together, unlike those of a date or a list."""
_AM_OR_PM = re.compile(r"( ?[:.] ?\d\d)? ?(?P<half>[ap]) ?\.? ?m\b", re.IGNORECASE)


_AFTER_HOUR = re.compile(r" ?([:.] ?\d\d(?!\d)|h(?![^\W\d])|heure|hora|uhr|uur|[時时点시])", re.I)


_SCALES = {
    r"hundred|百|백": (2,),
    r"k\b|mil\b|mill?[ae]\b|miles\b|thousand|tausend|tus[ei]n|duizend|tuhat|t[yi]s|тыс|тис|хил"
    r"|ezer|χιλι|bin\b|ribu|nghìn|ngàn|ألف|آلاف|هزار|אלף|हज़?ार|พัน|千|천": (3,),
    r"万|萬|만|หมื่น": (4,),
    r"lakh|lac\b|लाख|লাখ|แสน": (5,),
    r"m\b|mn\b|mi?o\b|mln|mil[ijlyh]{0,2}[oóõöō]|млн|мил+ион|мільйон|εκατ|juta|triệu|مليون|ملايين"
    r"|میلیون|מיליון|मिलियन|ล้าน": (6,),
    r"crore|करोड़?|কোটি": (7,),
    r"億|亿|억": (8,),
    r"bn?\b|mr?d|mld|mia\b|mil[ijly]{0,2}[aá]r|млрд|мил+иард|мільярд|δισ|t[ỷỉ]|مليار|میلیارد"
    r"|מיליארד|अरब": (9,),
    r"bil[ijlh]{0,2}[oóõ]": (9, 12),
    r"tril|трлн|兆|조": (12,),
}
"""How the words for large numbers start in many languages, and their powers of ten."""
_SCALE = re.compile(" ?(?:" + "|".join(f"({starts})" for starts in _SCALES) + ")", re.IGNORECASE)
_POWERS = list(_SCALES.values())
_METRIC = {
    r"miles?|mi|mph": ("1.609", "1.852"),
    r"f[eo]{2}t|ft": ("0.3048", "30.48"),
    r"inch|inches": ("2.54", "25.4"),
    r"yards?": ("0.9144",),
    r"pounds?|lbs?": ("0.4536", "453.6"),
    r"ounces?|oz": ("28.35",),
    r"gallons?": ("3.785", "4.546"),
    r"acres?": ("0.4047",),
}
"""The units that translators convert, and how many of the usual metric units each is."""
_UNIT = re.compile(r"[ -]{0,3}(?:" + "|".join(f"({name})" for name in _METRIC) + r")\b", re.I)
_FACTORS = [list(map(Decimal, factors)) for factors in _METRIC.values()]
_METRIC_UNIT = re.compile(r" ?(km|kg|cm|kilo[mg])", re.IGNORECASE)
SCALE_OR_UNIT = re.compile(
    rf"(?:^|\d)(?:{_SCALE.pattern}|{_UNIT.pattern}|{_METRIC_UNIT.pattern})", re.I | re.MULTILINE
)
"""This finds the words that change what a number before them comes to."""
_FAHRENHEIT = re.compile(r" ?(° ?F\b|degrees F)")
_MOST_ROUNDING = Decimal("0.07")


_MOST_GROUPS = 6
_MOST_SCALED = 10**12


class _Reading(NamedTuple):
    """A value that some consecutive runs of digits may stand for."""

    value: Decimal
    runs: range
    ignored: tuple[str, object] | None = None
    """The kind and the name of a word after them that this value leaves out, such as 'million'."""

    def conflicts_with(self, other: "_Reading") -> bool:
        """Tell whether equal values hide that one is of millions or miles, and the other is not."""
        if self.ignored is None or other.ignored is None:
            return False
        return self.ignored[0] == other.ignored[0] and self.ignored != other.ignored


def digit_runs(text: str) -> list[str]:
    """Return each run of digits, apart from those in escapes such as &#91;."""
    return _NUMERAL.findall(_ESCAPE.sub("", text))


def _other_ways_to_say(number: int, text: str, stop: int) -> Iterator[int]:
    """Yield an hour on the other kind of clock, or a year without its century."""
    if number <= 12 and (clock := _AM_OR_PM.match(text, stop)):
        yield number % 12 + 12 * (clock["half"] in "pP")
    elif 12 < number <= 24 and _AFTER_HOUR.match(text, stop):
        yield number - 12
    elif 1800 <= number < 2100:
        yield number % 100


def _scaled(value: Decimal, text: str, stop: int) -> Iterator[tuple[Decimal, int]]:
    """Yield the value times each of the words such as 'million' that follow it, and their end."""
    if scale := _SCALE.match(text, stop):
        for power in _POWERS[(scale.lastindex or 1) - 1]:
            yield value.scaleb(power), scale.end()
            if value < _MOST_SCALED:
                yield from _scaled(value.scaleb(power), text, scale.end())


def _converted(value: Decimal, text: str, stop: int) -> Iterator[Decimal]:
    """Yield a measure in metric units, in each way that it may have been rounded."""
    exact = [(value - 32) * 5 / 9] if _FAHRENHEIT.match(text, stop) else []
    if unit := _UNIT.match(text, stop):
        exact = [value * factor for factor in _FACTORS[(unit.lastindex or 1) - 1]]
    for metric, digits, rounding in product(map(abs, exact), (1, 2, 3, 4), (ROUND_DOWN, ROUND_UP)):
        rounded = Context(digits, rounding).plus(metric)
        if abs(rounded - metric) <= _MOST_ROUNDING * metric:
            yield rounded


def _amounts(value: Decimal, runs: range, text: str, stop: int) -> Iterator[_Reading]:
    """Yield the value, and what it comes to with the words after it."""
    ignored: tuple[str, object] | None = None
    if (is_imperial := bool(_UNIT.match(text, stop))) or _METRIC_UNIT.match(text, stop):
        ignored = "system", is_imperial
    elif scale := _SCALE.match(text, stop):
        ignored = "scale", scale.lastindex
    # The other side may say 'million' with a word that is not known here.
    yield _Reading(value, runs, ignored)
    yield from (_Reading(scaled, runs) for scaled, _ in _scaled(value, text, stop))
    yield from (_Reading(metric, runs) for metric in _converted(value, text, stop))


def _sums(text: str, runs: list[re.Match[str]], first: int) -> Iterator[_Reading]:
    """Yield the numbers that start at this run and come in parts, as 2万5000 does."""
    total = Decimal(0)
    for last in range(first, min(first + _MOST_GROUPS, len(runs))):
        value, stop = Decimal(runs[last][0]), runs[last].end()
        value, stop = max(_scaled(value, text, stop), default=(value, stop))
        total += value
        if last > first:
            yield _Reading(total, range(first, last + 1))
        is_scaled = stop > runs[last].end()
        if not (is_scaled and last + 1 < len(runs) and runs[last + 1].start() <= stop + 1):
            break


def _readings(text: str, runs: list[re.Match[str]]) -> Iterator[_Reading]:
    """Yield every way to read the runs of digits that were found in this text."""
    for first, run in enumerate(runs):
        digits = run[0]
        yield from _sums(text, runs, first)
        other_ways = list(_other_ways_to_say(int(digits), text, run.end()))
        yield from (_Reading(Decimal(number), range(first, first + 1)) for number in other_ways)
        for last in range(first, min(first + _MOST_GROUPS, len(runs))):
            stop = runs[last].end()
            yield from _amounts(Decimal(digits), range(first, last + 1), text, stop)
            if last + 1 == len(runs):
                break
            following = runs[last + 1]
            gap = text[stop : following.start()]
            if _DECIMAL_MARK.fullmatch(gap):
                for whole in (digits, *other_ways):
                    value = Decimal(f"{whole}.{following[0]}")
                    yield from _amounts(value, range(first, last + 2), text, following.end())
            if len(following[0]) != 3 or not _BETWEEN_THOUSANDS.fullmatch(gap):
                break
            digits += following[0]


def _numerals(text: str) -> tuple[set[int], list[_Reading]]:
    """Return the runs of digits with which a numeral starts, and the readings that cut none."""
    runs = list(_NUMERAL.finditer(text))
    inner = {at for one in _ONE_NUMERAL.finditer(text) for at in range(one.start() + 1, one.end())}
    firsts = {index for index, run in enumerate(runs) if run.start() not in inner}
    edges = firsts | {len(runs)}
    return firsts, [
        one for one in _readings(text, runs) if {one.runs.start, one.runs.stop} <= edges
    ]


def _by_value_and_kind(readings: list[_Reading]) -> dict[Decimal, dict[object, list[_Reading]]]:
    """Group the readings that can stand in for each other, so that matching takes linear time."""
    groups: dict[Decimal, dict[object, list[_Reading]]] = defaultdict(lambda: defaultdict(list))
    for reading in readings:
        groups[reading.value][len(reading.runs), reading.ignored].append(reading)
    return groups


def _has_changed_number(source: str, target: str) -> bool:
    """Tell whether both sides have numbers that the other lacks, and equally many of them.

    A number more on one side is no fault, since the other side may spell it out.
    """
    (source_left, of_source), (target_left, of_target) = _numerals(source), _numerals(target)
    source_kinds, target_kinds = _by_value_and_kind(of_source), _by_value_and_kind(of_target)
    matches = [
        (own, others)
        for value, kinds in source_kinds.items()
        for own, others in product(kinds.values(), target_kinds[value].values())
        if not own[0].conflicts_with(others[0])
    ]
    # Each run may be matched once, and the matches that explain the most runs choose first.
    source_used: set[int] = set()
    target_used: set[int] = set()
    for own, others in sorted(matches, key=lambda both: -sum(len(one[0].runs) for one in both)):
        free = (one.runs for one in own if source_used.isdisjoint(one.runs))
        free_others = (one.runs for one in others if target_used.isdisjoint(one.runs))
        for source_runs, target_runs in zip(free, free_others, strict=False):
            source_used.update(source_runs)
            target_used.update(target_runs)
    return len(source_left - source_used) == len(target_left - target_used) > 0


def has_changed_value(source: str, target: str) -> bool:
    """Tell whether a number, a placeholder or an address stands on the other side as another."""
    of_source, of_target = (Counter(arguments_in(text)) for text in (source, target))
    if of_source - of_target and of_target - of_source:
        return True
    return _has_changed_number(
        *(without_arguments(_ESCAPE.sub("", text)) for text in (source, target))
    )
