"""The drop-in against the originals, and translation."""

from collections.abc import Iterator
from functools import cache, partial
from itertools import islice

from fastalign1 import Aligner, Translator, add_language_models, read_corpus, train

from ..bench import OURS, Bench
from ..corpora import first, joined, named, pairs, written

SENTENCES = [
    "i would like to thank the commissioner for her answer .",
    "this report is very important for small farmers .",
    "we must protect the environment and create new jobs .",
    "the council has not yet taken a decision .",
    "my group will vote against this amendment .",
    "european citizens expect concrete results .",
    "the situation in the region remains difficult .",
    "why does the commission refuse to act ?",
    "we need a common energy policy .",
    "mr zorblat spoke about human rights yesterday .",
]
"""Written for this experiment."""


def _drop_in(bench: Bench) -> Iterator[list[str]]:
    assert bench.data
    data, originals = bench.data, bench.data / "fast-align-output"
    text = joined(
        written(bench.work, "de-2K", lambda: islice(pairs(named(data, "europarl-de-10k")), 2000))
    )
    commands: dict[str, tuple[object, ...]] = {
        "forward": ("fast_align", "-i", text, "-d", "-o", "-v"),
        "reverse": ("fast_align", "-i", text, "-d", "-o", "-v", "-r"),
    }
    for how in ("grow-diag", "grow-diag-final", "grow-diag-final-and"):
        commands[how] = (
            "atools",
            "-i",
            originals / "forward.txt",
            "-j",
            originals / "reverse.txt",
            "-c",
            how,
        )
    for name, command in commands.items():
        same = [
            a == b
            for a, b in pairs((bench.run("drop-in", *OURS, *command), originals / f"{name}.txt"))
        ]
        yield [f"{command[0]}, {name}", f"{sum(same):,} of {len(same):,}"]


def _translation(bench: Bench, aligner: Aligner) -> Iterator[list[str]]:
    import sacrebleu

    held_out = list(islice(pairs(bench.corpus), bench.sizes[1], bench.sizes[1] + 500))
    for reverse, name in ((False, "source to target"), (True, "target to source")):
        inputs, references = ([pair[side] for pair in held_out] for side in (reverse, not reverse))
        best = {e: f for e, f, _ in aligner.table(top=1, reverse=reverse)}
        systems = {"word for word": None} | {
            smoothing: Translator(aligner, reverse=reverse, smoothing=smoothing)
            for smoothing in ("add-one", "kneser-ney")
        }
        for system, translator in systems.items():
            if translator:
                outputs = list(map(translator.translate, inputs))
            else:
                outputs = [
                    " ".join(best.get(word, word) for word in text.split()) for text in inputs
                ]
            bleu = sacrebleu.corpus_bleu(outputs, [references], tokenize="none", force=True).score
            chrf = sacrebleu.corpus_chrf(outputs, [references]).score
            perplexity = f"{translator.perplexity(references):.0f}" if translator else ""
            yield [name, system, f"{bleu:.1f}", f"{chrf:.1f}", perplexity]


def run(bench: Bench) -> None:
    """Measure this part."""
    files = first(bench, bench.sizes[1])
    if bench.data:
        bench.table(
            "uses/drop-in", "command, lines equal to the original's", partial(_drop_in, bench)
        )

    @cache
    def aligner() -> Aligner:
        corpus = read_corpus(*files)
        return add_language_models(train(corpus), corpus)

    columns = "direction, system, BLEU, chrF, perplexity"
    bench.table("uses/translation", columns, lambda: _translation(bench, aligner()))
    shown = lambda: zip(SENTENCES, map(Translator(aligner()).translate, SENTENCES), strict=True)  # noqa: E731
    bench.table("uses/sentences", "input, translation", shown)
