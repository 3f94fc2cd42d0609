"""Three sets that people labelled in both languages, and how a projection is scored on each.

The first fifth of a set is for tuning, and the rest for reporting.
"""

import html
import json
import re
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

from .corpora import lines

Labels = Counter[tuple[Any, ...]]
EDGE_MARKS = " .,;:!?\"'“”„‘’«»()[]，。、；：！？（）《》「」『』"


class LabelSet(NamedTuple):
    """Sentence pairs, with the source's labels as `project` takes them, and the translation's."""

    pairs: list[tuple[str, str]]
    option: str
    label_text: str | None
    """The content of the file that the option names."""
    gold: list[Labels]
    read_result: Callable[[str], list[Labels]]
    is_scored_by_f1: bool = False

    def score(self, result: str, is_tuning: bool = False) -> float:
        """Return the share of the gold's labels that a result has exactly, or its F1."""
        fifth = len(self.gold) // 5
        both = list(zip(self.read_result(result), self.gold, strict=True))
        both = both[:fifth] if is_tuning else both[fifth:]
        right = sum((found & gold).total() for found, gold in both)
        found_count, gold_count = (
            sum(one.total() for one in own) for own in zip(*both, strict=True)
        )
        return (
            2 * right / (found_count + gold_count) if self.is_scored_by_f1 else right / gold_count
        )


def salesforce(data: Path, language: str) -> LabelSet:
    """Return help pages with DITA's tags. Brackets at the edges of Japanese ones are ignored."""

    def elements(line: str) -> Labels:
        try:
            root = ElementTree.fromstring(f"<line>{line}</line>")
        except ElementTree.ParseError:
            return Counter()
        edges = " []「」『』" if language == "ja" else " "
        texts = ((one.tag, "".join(one.itertext()).strip(edges)) for one in root.iterfind(".//*"))
        return Counter(one for one in texts if one[1])

    source, target = (
        list(lines(data / f"labels/salesforce-{language}/{code}.txt")) for code in ("en", language)
    )
    plain = (html.unescape(re.sub("<[^>]*>", "", line)) for line in target)
    return LabelSet(
        list(zip(source, plain, strict=True)),
        "--markup",
        None,
        list(map(elements, target)),
        lambda result: list(map(elements, result.split("\n")[:-1])),
    )


def xquad(data: Path, language: str) -> LabelSet:
    """Return paragraphs with answers, which are compared without the marks at their edges."""

    def paragraphs(text: str) -> list[Any]:
        return [one for article in json.loads(text)["data"] for one in article["paragraphs"]]

    def answers(paragraph: Any) -> Labels:
        return Counter(
            (question["id"], answer["text"].strip(EDGE_MARKS))
            for question in paragraph["qas"]
            for answer in question["answers"][:1]
        )

    texts = [(data / f"labels/xquad/{code}.json").read_text("utf-8") for code in ("en", language)]
    source, target = (
        [re.sub(r"\s", " ", one["context"]) for one in paragraphs(text)] for text in texts
    )
    return LabelSet(
        list(zip(source, target, strict=True)),
        "--char-spans",
        texts[0],
        list(map(answers, paragraphs(texts[1]))),
        lambda result: list(map(answers, paragraphs(result))),
    )


def names_in(sentence: str) -> Iterator[tuple[int, int, str]]:
    """Yield the names in a sentence of Universal NER, by their characters other than spaces."""
    rows = [line.split("\t") for line in sentence.split("\n") if line[:1].isdigit()]
    position, start, kind = 0, 0, ""
    for _, word, tag, *_ in [*rows, ["", "", "O"]]:
        if kind and tag != f"I-{kind}":
            yield start, position, kind
        if tag != f"I-{kind}":
            start, kind = position, tag[2:]
        position += len(word.replace(" ", ""))


def universal_ner(data: Path, language: str) -> LabelSet:
    """Return sentences with names. The corpus has the files' own words, parted by spaces."""

    def sentences(text: str) -> list[str]:
        return text.strip().split("\n\n")

    def names(text: str) -> list[Labels]:
        return [Counter(names_in(sentence)) for sentence in sentences(text)]

    texts = [(data / f"labels/uner/{code}.iob2").read_text("utf-8") for code in ("en", language)]
    source, target = (
        [" ".join(re.findall(r"^\d+\t([^\t]+)", one, re.MULTILINE)) for one in sentences(text)]
        for text in texts
    )
    pairs = list(zip(source, target, strict=True))
    return LabelSet(pairs, "--conll", texts[0], names(texts[1]), names, is_scored_by_f1=True)


SETS: dict[str, tuple[Callable[[Path, str], LabelSet], str]] = {
    "Salesforce, German: elements exact": (salesforce, "de"),
    "Salesforce, Japanese: elements exact": (salesforce, "ja"),
    "XQuAD, German: answers exact": (xquad, "de"),
    "XQuAD, Chinese: answers exact": (xquad, "zh"),
    "XQuAD, Thai: answers exact": (xquad, "th"),
    "Universal NER, German: F1": (universal_ner, "de"),
}
"""Universal NER's Chinese is left out, since its sentences are in another order."""
