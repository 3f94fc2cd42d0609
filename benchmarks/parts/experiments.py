"""The course's questions about Model 1."""

import json
import random
import re
from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import Any

from fastalign1 import Corpus, evaluate, read_corpus, train
from fastalign1._links.evaluate import Gold

from ..bench import HERE, OURS, Bench, Pair
from ..corpora import named, pairs, with_gold, written
from ..gold import GoldSet
from ..measure import measure
from .strings import course

HINDI = [
    ("the cat runs", "बिल्ली दौड़ती है"),
    ("a dog jumps", "कुत्ता कूदता है"),
    ("the dog runs", "कुत्ता दौड़ता है"),
    ("a cat jumps", "बिल्ली कूदती है"),
]
Rows = Iterator[list[Any]]
_MODEL1: dict[str, Any] = {"model": "ibm1", "iterations": 10}


def _by_iteration(corpus: Corpus) -> Rows:
    counts = 1, 10, 100
    tables = [
        {(e, f): p for e, f, p in train(corpus, model="ibm1", iterations=k).table()} for k in counts
    ]
    for word in dict.fromkeys(e for e, _ in tables[0]):
        row = [word or "NULL"]
        for table in tables:
            best = sorted((-round(p, 2), f) for (e, f), p in table.items() if e == word)
            row.append(", ".join(f"{f} {-p:.2f}" for p, f in best if p <= -0.1))
        yield row


def _entries(corpus: Corpus) -> Rows:
    judged = json.loads((HERE / "judgements.json").read_text("utf-8"))["model-labelled"]
    aligner = train(corpus, **_MODEL1, sets=True, direction="forward")
    chosen = sorted(
        random.Random(0).sample([row for row in aligner.table(threshold=0.3) if row[0]], 20)
    )
    labels = [judged.get(f"{e} {f}", "not judged") for e, f, _ in chosen]
    for (e, f, p), label in zip(chosen, labels, strict=True):
        yield [
            e,
            f,
            f"{p:.2f}",
            aligner.lexicon.vocabularies[0].counts[aligner.lexicon.known_id(e or "", 0)].item(),
            label,
        ]
    yield ["all", "", "", "", f"{labels.count('right')} of 20 right"]


def _pair_by_pair(gold: GoldSet, corpus: Corpus) -> Rows:
    links = train(corpus, **_MODEL1).align(corpus[slice(*gold.span)], symmetrize="forward")
    chosen = sorted(random.Random(0).sample(range(len(links)), 10))
    groups = {
        **{str(k + 1): [k] for k in chosen},
        "these ten": chosen,
        "all": list(range(len(links))),
    }
    for name, rows in groups.items():
        found, sure = [links[k] for k in rows], [gold.test.sure[k] for k in rows]
        scores = evaluate(found, Gold.from_lists(sure, [gold.test.possible[k] for k in rows]))
        right = sum(len({*a} & {*b}) for a, b in zip(found, sure, strict=True))
        yield [
            name,
            sum(map(len, found)),
            sum(map(len, sure)),
            right,
            f"{scores.precision:.2f}",
            f"{scores.recall:.2f}",
        ]


def _curve(bench: Bench, files: Pair, *flags: object) -> dict[str, list[float]]:
    command = *OURS, "table", *files, "--iterations", 50, "--threshold", 1, "-v", *flags
    log = "\n".join(measure(list(map(str, command)), bench.output("curve"), 12e9, 600)["log"])
    tokens = sum(len(target.split()) for _, target in pairs(files))
    found = re.findall(r"log-likelihood (\S+), largest change (\S+)", log)
    return {
        "likelihood": [round(float(x) / tokens, 5) for x, _ in found],
        "change": [float(x) for _, x in found],
    }


def _convergence(bench: Bench) -> dict[str, Any]:
    assert bench.data
    files = {
        name: named(bench.data, f"europarl-{code}-10k")
        for code, name in (("es", "Spanish"), ("de", "German"), ("sv", "Swedish"))
    }
    curves = {name: _curve(bench, own) for name, own in files.items()}
    for seed in (1, 2, 3):
        curves[f"Spanish, random start {seed}"] = _curve(
            bench, files["Spanish"], "--random-start", "--seed", seed
        )
    return {"curves": curves}


def _iterations(gold: GoldSet, corpus: Corpus) -> Rows:
    for count in (1, 2, 3, 5, 10, 20, 50):
        aligners = (
            train(
                corpus, model="ibm1", lowercase=True, iterations=count, random_start=k > 0, seed=k
            )
            for k in (0, 1)
        )
        yield [count, *(f"{100 * gold.of_aligner(one, corpus).aer:.1f}" for one in aligners)]


def _variants(gold: GoldSet, corpus: Corpus) -> Rows:
    lower: dict[str, Any] = {"lowercase": True}
    forward: dict[str, Any] = {"symmetrize": "forward"}
    variants: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
        "Model 1, mixed case, forward": ({}, forward),
        **{
            f"Model 1, {how}": (lower, {"symmetrize": how})
            for how in ("forward", "reverse", "union", "intersect", "grow-diag-final-and")
        },
        "Model 1, stems, forward": (lower | {"stem": ("english", "spanish")}, forward),
        "Model 1, identical words forced, forward": (lower, forward | {"link_identical": True}),
        "Model 2, forward": (lower | {"model": "ibm2", "iterations": 5}, forward),
        "diagonal, forward": (lower | {"model": "diagonal", "iterations": 5}, forward),
        "HMM, the default": ({"model": "hmm", "iterations": None}, {}),
    }
    for name, (training, linking) in variants.items():
        scores = gold.of_aligner(train(corpus, **_MODEL1 | training), corpus, **linking)
        yield [name, *(f"{100 * x:.1f}" for x in (scores.precision, scores.recall, scores.aer))]


def _longest(corpus: Corpus) -> Rows:
    aligners, vocabulary = (
        (train(corpus, **_MODEL1), train(corpus, lowercase=False)),
        corpus.source.vocabulary,
    )
    for count, word in sorted(
        zip(vocabulary.counts.tolist(), vocabulary.words, strict=True), key=lambda row: -len(row[1])
    )[:8]:
        yield [
            word,
            count,
            *(
                ", ".join(f"{f} {p:.2f}" for f, p in one.translations(word, top=2))
                for one in aligners
            ),
        ]


def run(bench: Bench) -> None:
    """Run the experiments; most need the gold links."""
    columns = "English, after 1 iteration, 10, 100"
    bench.table("experiments/course", columns, lambda: _by_iteration(read_corpus(*course(bench))))
    bench.table("experiments/hindi", columns, lambda: _by_iteration(Corpus.from_pairs(HINDI)))
    if not bench.data:
        return
    spanish, gold = named(bench.data, "europarl-es-10k"), GoldSet(bench, "xlwa-es")
    both = lambda: chain(pairs(with_gold(bench, "xlwa-es", lower=False)), pairs(spanish))  # noqa: E731
    plain, corpus = read_corpus(*spanish), read_corpus(*written(bench.work, "xlwa-es-10K", both))
    columns = "English, Spanish, probability, count of the English word, judgement (model-labelled)"
    bench.table("experiments/entries", columns, partial(_entries, plain))
    columns = "test line, links, gold links, in both, precision, recall"
    bench.table("experiments/pairs", columns, partial(_pair_by_pair, gold, corpus))
    bench.record("experiments/convergence", partial(_convergence, bench))
    columns = "iterations, AER % from equal probabilities, AER % from a random start"
    bench.table("experiments/iterations", columns, partial(_iterations, gold, corpus))
    bench.table(
        "experiments/variants",
        "system, precision %, recall %, AER %",
        partial(_variants, gold, corpus),
    )
    bench.table("experiments/longest", "token, count, Model 1, HMM", partial(_longest, plain))
