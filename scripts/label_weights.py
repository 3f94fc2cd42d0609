"""Fit the weights by which `project` places a span: `python -m scripts.label_weights DATA`.

They are fitted on the first fifth of XQuAD and of Universal NER, with the links of the HMM and
with those of MiniLM.
"""

import json
import logging
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np
import torch

from benchmarks.label_sets import EDGE_MARKS, LabelSet, names_in, universal_ner, xquad
from fastalign1._base.arrays import F64, Bool
from fastalign1._base.tool_options import ProjectOptions
from fastalign1._corpus.source import ReadRequest
from fastalign1._links.links import AlignedBatch
from fastalign1._pipeline.job import Job
from fastalign1._tools.projection.evidence import Evidence, Windows
from fastalign1._tools.projection.pairs import Linking, Span, pairs_of, windows_of
from fastalign1._tools.projection.places import FOR_FIRM_LINKS, WEIGHTS_PATH, Weights, ranked_places
from fastalign1._tools.projection.project import linking_of

_FITTED_ON = [
    "XQuAD, by Artetxe et al. 2020 (CC BY-SA 4.0)",
    "Universal NER's PUD, by Mayhew et al. 2024 (CC BY-SA 3.0)",
]
_PENALTY = 5.0
"""How strongly the weights are drawn to 0."""
Task = tuple[Span, set[str]]
"""A span of the source, and the texts that are right for it."""


class Example(NamedTuple):
    """One span, with a row for each of its places."""

    evidence: dict[tuple[str, str], F64]
    is_right: Bool
    copy_is_right: bool | None


def answers(labels: LabelSet) -> Iterator[list[Task]]:
    """Yield the tasks of each paragraph of XQuAD."""
    articles = json.loads(labels.label_text or "")["data"]
    paragraphs = (paragraph for article in articles for paragraph in article["paragraphs"])
    for paragraph, gold in zip(paragraphs, labels.gold, strict=True):
        texts = {question: text.replace(" ", "") for question, text in gold}
        firsts = ((question["id"], question["answers"][0]) for question in paragraph["qas"])
        yield [
            ((one["answer_start"], one["answer_start"] + len(one["text"])), {texts[question]})
            for question, one in firsts
        ]


def names(labels: LabelSet) -> Iterator[list[Task]]:
    """Yield the tasks of each sentence of Universal NER. Any name of the same kind is right."""
    sentences = (labels.label_text or "").strip().split("\n\n")
    for sentence, (source, target), gold in zip(sentences, labels.pairs, labels.gold, strict=True):
        at, letters = [n for n, one in enumerate(source) if one != " "], target.replace(" ", "")
        yield [
            (
                (at[start], at[stop - 1] + 1),
                {letters[a:b].strip(EDGE_MARKS) for a, b, other in gold if other == kind},
            )
            for start, stop, kind in names_in(sentence)
        ]


def _evidence_of_places(
    windows: Windows,
) -> Iterator[tuple[dict[tuple[str, str], F64], list[Span]]]:
    """Yield for each span the evidence of all its places, and their characters."""
    by_links = Weights({"a link to the span": 1, "a token": -0.2}, {}, {}, {})
    offsets, firsts, lasts, _ = ranked_places(windows, by_links, edges_tried=40)
    sums = {
        name: np.append(0, np.cumsum(own, dtype=float))
        for name, own in windows.of_contents().items()
    }
    parts: dict[str, Evidence] = {
        "contents": {name: own[lasts + 1] - own[firsts] for name, own in sums.items()},
        "first": {name: own[firsts] for name, own in windows.of_edge(-1).items()},
        "last": {name: own[lasts] for name, own in windows.of_edge(1).items()},
        "whole": windows.of_whole(firsts, lasts),
    }
    starts = windows.target.characters[windows.token[firsts], 0].tolist()
    stops = windows.target.characters[windows.token[lasts], 1].tolist()
    for own in map(slice, offsets, offsets[1:]):
        evidence = {
            (part, name): values[own] for part in parts for name, values in parts[part].items()
        }
        yield evidence, list(zip(starts[own], stops[own], strict=True))


def examples_of(
    batch: AlignedBatch, tasks: list[list[Task]], linking: Linking
) -> Iterator[Example]:
    """Yield an example for each task of some pairs."""
    spans = [[span for span, _ in own] for own in tasks]
    pairs = pairs_of(batch, spans, replace(linking, weights=FOR_FIRM_LINKS))
    in_order = [(pair, *task) for pair, own in zip(pairs, tasks, strict=True) for task in own]
    source, target = map(linking.describer.traits, batch.corpus.sides)
    for numbers, windows in windows_of(source, target, batch.links, spans):
        for number, (evidence, places) in zip(numbers, _evidence_of_places(windows), strict=True):
            pair, span, right_texts = in_order[number]
            copy = pair.copy_of(span)
            texts = (pair.target.text[start:stop] for start, stop in [copy or (0, 0), *places])
            is_right = [text.strip(EDGE_MARKS).replace(" ", "") in right_texts for text in texts]
            yield Example(evidence, np.array(is_right[1:], np.bool_), copy and is_right[0])


def first_fifth(labels: LabelSet, encoder: str | None) -> Iterator[Example]:
    """Align a whole set, and yield the examples of its first fifth."""
    is_squad = labels.option == "--char-spans"
    tasks = list((answers if is_squad else names)(labels))[: len(labels.pairs) // 5]
    given = {
        "corpus": labels.pairs,
        "markup": True,
        "encoder": encoder,
        "tokenize": is_squad or None,
    }
    with Job(ProjectOptions.of(given), ReadRequest(keep_text=True)) as job:
        linking = linking_of(job)
        for batch in linking.batches():
            if own := tasks[batch.corpus.origin.line - 1 :][: len(batch)]:
                yield from examples_of(batch[: len(own)], own, linking)


def fitted(examples: list[Example]) -> Weights:
    """Return the weights under which the right places are likeliest."""
    usable = [one for one in examples if one.is_right.any()]
    keys = list(usable[0].evidence)
    rows = [np.column_stack([one.evidence[key] for key in keys]) for one in usable]
    evidence = torch.tensor(np.concatenate(rows), dtype=torch.float64)
    owners = torch.tensor(np.repeat(np.arange(len(rows)), list(map(len, rows))))
    is_right = torch.tensor(np.concatenate([one.is_right for one in usable]))
    weights = torch.zeros(len(keys), dtype=torch.float64, requires_grad=True)
    optimizer = torch.optim.LBFGS([weights], max_iter=150, line_search_fn="strong_wolfe")

    def loss() -> torch.Tensor:
        optimizer.zero_grad()
        odds, zeros = (evidence @ weights).clamp(-300, 300).exp(), evidence.new_zeros(len(rows))
        shares = zeros.index_add(0, owners, odds * is_right) / zeros.index_add(0, owners, odds)
        value = _PENALTY * weights.square().sum() - shares.log().sum()
        torch.autograd.backward(value)
        return value

    optimizer.step(loss)  # type: ignore[no-untyped-call]
    parts: dict[str, dict[str, float]] = {}
    for (part, name), weight in zip(keys, weights.tolist(), strict=True):
        parts.setdefault(part, {})[name] = round(weight, 2)
    copies = [one.copy_is_right for one in examples if one.copy_is_right is not None]
    others = [one.is_right.any() for one in examples if one.copy_is_right is None]
    copy_is_right, any_is_right = (round(float(np.mean(own)), 2) for own in (copies, others))
    return Weights(**parts, copy_is_right=copy_is_right, any_is_right=any_is_right)


def write_weights(weights: Weights) -> None:
    """Rewrite the file that ships."""
    stored = {"version": 1, "fitted on": _FITTED_ON, "weights": weights._asdict()}
    WEIGHTS_PATH.write_text(json.dumps(stored, indent=1) + "\n", "utf-8")


@click.command()
@click.argument("data", type=click.Path(exists=True, path_type=Path))
def main(data: Path) -> None:
    """Fit the weights on the labelled sets in DATA."""
    logging.getLogger("fastalign1").setLevel(logging.ERROR)
    sets = [xquad(data, code) for code in ("de", "zh", "th")]
    sets.append(universal_ner(data, "de"))
    examples = (first_fifth(labels, encoder) for labels in sets for encoder in (None, "minilm"))
    write_weights(fitted([example for own in examples for example in own]))


if __name__ == "__main__":
    main()
