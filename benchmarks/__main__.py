"""Run a suite of benchmarks, store its results, and draw the tables and plots."""

import logging
import tempfile
from importlib import import_module
from pathlib import Path

import click

from . import corpora, report
from .bench import HERE, OURS, Bench

PARTS = (
    "model1",
    "strings",
    "align",
    "original",
    "default_align",
    "stages",
    "ibm",
    "accuracy",
    "encoder",
    "robustness",
    "scoring",
    "scale",
    "uses",
    "glossary",
    "tools",
    "readers",
    "experiments",
)
SIZES = {"quick": "1000,10000,50000", "full": "10000,100000,1900000"}
_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


@click.command(epilog="Example: python -m benchmarks full --corpus europarl.en europarl.fr")
@click.argument("suite", type=click.Choice([*SIZES, "report"]))
@click.option("--corpus", nargs=2, type=_FILE, help="Two parallel files (default: generated).")
@click.option(
    "--data", type=click.Path(exists=True, path_type=Path), help="Corpora and gold links."
)
@click.option("--sizes", help="The three numbers of pairs, such as 1000,10000,50000.")
@click.option("--only", default="", help="Measure only results whose names match this pattern.")
@click.option(
    "--release",
    type=click.Path(exists=True, file_okay=False, resolve_path=True, path_type=Path),
    help="A checkout of the last release, to run side by side.",
)
@click.option("--fast-align", type=_FILE, help="The original fast_align program, to run as a peer.")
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
    release: Path | None,
    fast_align: Path | None,
    work: Path | None,
    docs: bool,
) -> None:
    """Run the quick or the full SUITE; `report` only draws what is stored."""
    logging.getLogger("fastalign1").setLevel(logging.ERROR)
    work = work or Path(tempfile.mkdtemp(prefix="fastalign1-bench-"))
    work.mkdir(parents=True, exist_ok=True)
    store = HERE / "results.json" if docs else work / "results.json"
    if suite != "report":
        counts = tuple(map(int, (sizes or SIZES[suite]).split(",")))
        small = corpus
        if data and not corpus:
            corpus, small = (corpora.named(data, f"europarl-{name}") for name in ("fr", "es-10k"))
        corpus = corpus or corpora.written(
            work, f"generated-{counts[-1]}", lambda: corpora.generated(counts[-1])
        )
        repeats = 5 if suite == "full" else 1
        bench = Bench(
            corpus, small or corpus, data, counts, work, store, repeats, only, release, fast_align
        )
        example = HERE.parent / "docs/example/memory.tmx"
        for command in (["table"], ["align"], ["align", "--model", "diagonal"]):
            bench.run("warm", *OURS, *command, example, "-q")
        for name in PARTS if suite == "full" else PARTS[:3]:
            import_module(f"benchmarks.parts.{name}").run(bench)
    print(report.redraw_docs(store) if docs else report.write_report(store, work))


if __name__ == "__main__":
    main()
