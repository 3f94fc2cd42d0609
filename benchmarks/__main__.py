"""Run a suite of benchmarks, store its results, and draw the tables and plots."""

import logging
import tempfile
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

import click

from . import corpora, report
from .bench import HERE, OURS, Bench

PARTS = (
    "speed",
    "original",
    "tools",
    "scale",
    "accuracy",
    "robustness",
    "encoder",
    "sentences",
    "projection",
    "glossary",
    "scoring",
    "uses",
    "strings",
    "experiments",
)


class Suite(NamedTuple):
    """Which parts a suite runs, on how many pairs, and how often it repeats a short run."""

    parts: tuple[str, ...]
    sizes: str
    repeats: int


SUITES = {
    "quick": Suite(("speed", "strings"), "1000,10000,50000", repeats=1),
    "extension-1": Suite(("strings",), "10000,100000,1900000", repeats=5),
    "full": Suite(PARTS, "10000,100000,1900000", repeats=5),
}
_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


@click.command(epilog="Example: python -m benchmarks full --corpus europarl.en europarl.fr")
@click.argument("suite", type=click.Choice([*SUITES, "report"]))
@click.option("--corpus", nargs=2, type=_FILE, help="Two parallel files (default: generated).")
@click.option(
    "--data", type=click.Path(exists=True, path_type=Path), help="Corpora and gold links."
)
@click.option("--sizes", help="The three numbers of pairs, such as 1000,10000,50000.")
@click.option("--only", default="", help="Measure only results whose names match this pattern.")
@click.option(
    "--other",
    type=click.Path(exists=True, file_okay=False, resolve_path=True, path_type=Path),
    help="Another checkout, whose speed is measured in turns with this one's.",
)
@click.option("--fast-align", type=_FILE, help="The original fast_align program, to run as a peer.")
@click.option("--hunalign", type=_FILE, help="The hunalign program, to run as a peer.")
@click.option("--work", type=click.Path(path_type=Path), help="The scratch folder.")
@click.option(
    "--docs", is_flag=True, help="Store the results in the checkout, and redraw its docs."
)
def main(
    suite: str,
    corpus: tuple[Path, Path] | None,
    data: Path | None,
    sizes: str | None,
    only: str,
    other: Path | None,
    fast_align: Path | None,
    hunalign: Path | None,
    work: Path | None,
    docs: bool,
) -> None:
    """Run a SUITE of benchmarks. `report` runs nothing, and only draws the stored results."""
    logging.getLogger("fastalign1").setLevel(logging.ERROR)
    if docs and other:
        raise click.UsageError("the docs show this checkout alone, so --docs takes no --other")
    work = work or Path(tempfile.mkdtemp(prefix="fastalign1-bench-"))
    work.mkdir(parents=True, exist_ok=True)
    store = HERE / "results.json" if docs else work / "results.json"
    if suite != "report":
        parts, default_sizes, repeats = SUITES[suite]
        counts = tuple(map(int, (sizes or default_sizes).split(",")))
        small = corpus
        if data and not corpus:
            corpus, small = (corpora.named(data, f"europarl-{name}") for name in ("fr", "es-10k"))
        corpus = corpus or corpora.written(
            work, f"generated-{counts[-1]}", lambda: corpora.generated(counts[-1])
        )
        bench = Bench(
            corpus,
            small or corpus,
            data,
            counts,
            work,
            store,
            repeats,
            only,
            other,
            fast_align,
            hunalign,
        )
        example = HERE.parent / "docs/example/memory.tmx"
        for command in (["table"], ["align"], ["align", "--model", "diagonal"]):
            bench.run("warm", *OURS, *command, example, "-q")
        for name in parts:
            import_module(f"benchmarks.parts.{name}").run(bench)
    print(report.redraw_docs(store) if docs else report.write_report(store, work))


if __name__ == "__main__":
    main()
