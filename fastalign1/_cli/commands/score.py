"""`fastalign1 score`."""

from functools import partial
from typing import TYPE_CHECKING

from fastalign1._base.errors import OptionError
from fastalign1._cli.options import (
    CORPUS,
    FILE,
    LOAD,
    OUTPUT,
    READING,
    RUNNING,
    TRAINING,
    TUNING,
    Option,
    Values,
    define,
    unlisted,
)

if TYPE_CHECKING:
    from fastalign1._links.links import AlignedBatch


def _numbers(aligned: "AlignedBatch") -> list[bytes]:
    from fastalign1._formats.numbers import float_lines

    assert aligned.scores is not None
    return [float_lines(aligned.scores.round(6))]


def _kept(least: float, apart: bool, aligned: "AlignedBatch") -> list[bytes]:
    from fastalign1._corpus.line_buffer import Lines
    from fastalign1._formats.arrow_strings import glued, of_lines, text_of

    assert aligned.scores is not None
    chosen = (aligned.scores.round(6) >= least).nonzero()[0]
    source, target = (side.lines().take(chosen) for side in aligned.corpus.sides)
    if apart:
        return [source.data, target.data]
    plain = (
        of_lines(Lines.of_bytes(lines.data.replace(b"\t", b" "))) for lines in (source, target)
    )
    return [text_of(glued(next(plain), "\t", next(plain)))]


@define(
    "noisy.en noisy.fr --min-score 0.3 -o clean.en --target-output clean.fr",
    *(CORPUS, OUTPUT, LOAD),
    Option("--min-score X", "Print the pairs that reach X instead, as source TAB target.", float),
    Option(
        "--target-output FILE", "With --min-score: the target side here, the source in -o.", FILE
    ),
    *(*READING, *TRAINING, *RUNNING, *unlisted(TUNING)),
)
def command(values: Values) -> None:
    """Print a number from 0 to 1 for each pair: higher is a better translation.

    It is the share of the longer side that both directions link alike. Skipped pairs get 0.
    """
    least, second = values["min_score"], values["target_output"]
    if second and least is None:
        raise OptionError("--target-output goes with --min-score")
    from fastalign1._cli.job import Job

    with Job(values, [values["output"], second]) as job:
        job.keep_text = least is not None
        finish = _numbers if least is None else partial(_kept, least, bool(second))
        for chunks in job.aligned(job.model(), job.link_options(probabilities=True), finish):
            for path, chunk in zip((values["output"], second), chunks, strict=False):
                job.output(path).write(chunk)
