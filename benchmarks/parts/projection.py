"""How many spans and inline tags `project` places exactly, by the gold links of XL-WA."""

import html
import random
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from statistics import mean
from typing import Any, NamedTuple
from xml.etree import ElementTree

from fastalign1 import Aligner, project, read_corpus, train

from ..bench import Bench, version
from ..corpora import gold_part, pairs, with_gold
from ..gold import GoldSet

_LANGUAGES = {"es": "Spanish", "it": "Italian", "hu": "Hungarian", "ru": "Russian", "nl": "Dutch"}
_ENCODERS = ("none", "minilm")
_LONGEST_SPAN = 5
_TAGS_IN_A_LINE = 3


class GoldSpan(NamedTuple):
    """Some source words, and the target words that translate them. Each is (start, stop)."""

    source: tuple[int, int]
    target: tuple[int, int]


def gold_spans(links: Sequence[tuple[int, int]]) -> list[GoldSpan]:
    """Return the spans that have one right answer.

    Such a span starts and ends with a linked word, and no word within its translation is linked
    to anything outside it.
    """
    linked, spans = sorted({i for i, _ in links}), []
    for first in linked:
        for last in (i for i in linked if first <= i < first + _LONGEST_SPAN):
            targets = [j for i, j in links if first <= i <= last]
            start, stop = min(targets), max(targets) + 1
            if all(first <= i <= last for i, j in links if start <= j < stop):
                spans.append(GoldSpan((first, last + 1), (start, stop)))
    return spans


def _some_apart(spans: list[GoldSpan], chance: random.Random) -> list[GoldSpan]:
    """Draw a few spans that do not overlap."""
    chosen: list[GoldSpan] = []
    for span in chance.sample(spans, len(spans)):
        start, stop = span.source
        if all(stop <= other.source[0] or other.source[1] <= start for other in chosen):
            chosen.append(span)
    return chosen[:_TAGS_IN_A_LINE]


def _marked(sentence: str, spans: list[tuple[int, int]]) -> str:
    words = [html.escape(word) for word in sentence.split()]
    for number, (start, stop) in enumerate(spans):
        words[start] = f'<g id="{number}">{words[start]}'
        words[stop - 1] += "</g>"
    return " ".join(words)


def _tag_places(line: str) -> dict[str, tuple[int, int]]:
    """Return the characters that each tag stands round, as an XML parser reads them."""
    root = ElementTree.fromstring(f"<line>{line}</line>")
    places, position = {}, len(root.text or "")
    for element in root:
        places[element.attrib["id"]] = position, position + len(element.text or "")
        position += len(element.text or "") + len(element.tail or "")
    return places


Outcome = tuple[int, GoldSpan, bool]
"""The row of a pair, one of its spans, and whether that was placed exactly."""


def _of_spans(
    aligner: Aligner, test: list[tuple[str, str]], gold: list[list[GoldSpan]]
) -> Iterator[Outcome]:
    results = project(test, aligner, spans=[[(*span.source, "") for span in own] for own in gold])
    for row, (own, placed) in enumerate(zip(gold, results, strict=True)):
        for span, place in zip(own, placed, strict=True):
            yield row, span, place == (*span.target, "")


def _of_markup(
    aligner: Aligner, test: list[tuple[str, str]], gold: list[list[GoldSpan]]
) -> Iterator[Outcome]:
    chance = random.Random(0)
    chosen = [_some_apart(own, chance) for own in gold]
    marked = [
        (_marked(source, [span.source for span in own]), " ".join(target.split()))
        for (source, target), own in zip(test, chosen, strict=True)
    ]
    for row, line in enumerate(project(marked, aligner, markup=True)):
        right = _tag_places(_marked(test[row][1], [span.target for span in chosen[row]]))
        found = _tag_places(line)
        for number, span in enumerate(chosen[row]):
            yield row, span, found[str(number)] == right[str(number)]


def _measured(bench: Bench, job: str, encoder: str, code: str) -> dict[str, Any]:
    """Count, for each group of spans, all of them and those that are placed exactly."""
    assert bench.data
    data, name = bench.data, f"xlwa-{code}"
    test = list(pairs(gold_part(data, name, "test")))
    gold = [gold_spans(links) for links in GoldSet(bench, name).test.sure]
    # The command tokenises text with markup, and takes words as they are for spans.
    corpus = read_corpus(*with_gold(bench, name, lower=False), tokenize=job == "markup")
    outcomes = _of_markup if job == "markup" else _of_spans
    counts: Counter[str] = Counter()
    exact: Counter[str] = Counter()
    for _, span, is_exact in outcomes(train(corpus, encoder=encoder), test, gold):
        groups = ["all", "one word" if span.source[1] - span.source[0] == 1 else "several words"]
        for group in groups:
            counts[group] += 1
            exact[group] += is_exact
    return {"spans": dict(counts), "exact": dict(exact)}


def _rows(bench: Bench) -> Iterator[list[str]]:
    systems = [f"projection/{job}/{name}" for job in ("spans", "markup") for name in _ENCODERS]

    def share(system: str, codes: Sequence[str], group: str) -> str:
        results = [bench.results.get(f"{system}/{code}") for code in codes]
        if not all(results):
            return "not run"
        shares = (own["exact"][group] / own["spans"][group] for own in results if own)
        return f"{100 * mean(shares):.1f}"

    for code, language in _LANGUAGES.items():
        yield [language, *(share(system, [code], "all") for system in systems)]
    for title, group in {
        "Mean": "all",
        "Mean for spans of one word": "one word",
        "Mean for spans of two to five words": "several words",
    }.items():
        yield [title, *(share(system, list(_LANGUAGES), group) for system in systems)]
    counts = (
        sum(own["spans"]["all"] for key, own in bench.results.items() if key.startswith(system))
        for system in systems
    )
    yield ["Number of spans", *(f"{count:,}" for count in counts)]


def run(bench: Bench) -> None:
    """Measure this part. The encoder's columns need its extra."""
    if not bench.data:
        return
    for encoder in _ENCODERS if version("transformers") else _ENCODERS[:1]:
        for job in ("spans", "markup"):
            for code in _LANGUAGES:
                key = f"projection/{job}/{encoder}/{code}"
                bench.record(key, partial(_measured, bench, job, encoder, code))
    columns = "placed exactly %, `--spans`, with `minilm`, `--markup`, with `minilm`"
    bench.table("projection/summary", columns, partial(_rows, bench))
