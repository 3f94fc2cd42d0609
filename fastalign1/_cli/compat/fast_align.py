"""`fastalign1 fast_align`."""

from functools import partial
from typing import TYPE_CHECKING

from fastalign1._base.checks import check_range
from fastalign1._base.direction import Direction
from fastalign1._base.errors import OptionError
from fastalign1._base.options import FileOptions, LinkOptions, RunOptions, TextOptions, TrainOptions
from fastalign1._cli import console
from fastalign1._cli.options import FILE, THREADS, Option, Values, define
from fastalign1._models.registry import MODELS

if TYPE_CHECKING:
    from fastalign1._corpus.source import CorpusSource
    from fastalign1._formats.corpora.reader import CorpusReader
    from fastalign1._pipeline.aligner import Aligner

_TEXT = TextOptions(split="ascii")


def reader_of(path: str, threads: int) -> "CorpusReader":
    """Return a reader that splits lines and tokens as fast_align does."""
    from fastalign1._formats.corpora.reader import CorpusReader

    return CorpusReader([path], FileOptions(lenient=True, skip_bad_lines=True), _TEXT, threads)


def aligner_of_table(path: str, options: TrainOptions) -> "Aligner":
    """Return an aligner for one of fast_align's tables."""
    from fastalign1._formats.tables.fast_align import read_log_table
    from fastalign1._pipeline.aligner import Aligner

    model = read_log_table(path, options)
    return Aligner(model, _TEXT)


def _options(values: Values) -> TrainOptions:
    """Check fast_align's flags, and return the options that train as it does."""
    diagonal, tension = values["favor_diagonal"], values["diagonal_tension"]
    check_range("-I", values["iterations"], 1, 1001)
    check_range("-m", values["mean_srclen_multiplier"], 0, 1e6)
    check_range("-t", values["beam_threshold"], -1e300, 1e300)
    if values["variational_bayes"] and not values["alpha"] > 0:
        raise OptionError("-a must be above 0")
    return TrainOptions(
        model="diagonal" if diagonal or tension is not None else "ibm1",
        direction="reverse" if values["reverse"] else "forward",
        iterations=values["iterations"] - 1,  # Its last pass only decodes.
        null=not values["no_null_word"],
        max_length=MODELS["diagonal"].max_length_limit,
        tension=4.0 if tension is None else tension,
        null_probability=values["p0"],
        alpha=values["alpha"] if values["variational_bayes"] else 0.0,
        learn_tension=bool(values["optimize_tension"]),
        like_fast_align=True,
    )


@define(
    "-i corpus.en-fr -d -o -v > forward.txt",
    Option("-i --input FILE", "Lines of 'left ||| right'; - is stdin.", FILE, required=True),
    Option("-r --reverse", "Generate the left side from the right."),
    Option("-I --iterations N", "Passes; the last only decodes (default 5).", int, default=5),
    Option("-d --favor_diagonal", "Use the diagonal prior, not Model 1."),
    Option("-o --optimize_tension", "Learn the tension."),
    Option("-v --variational_bayes", "Use a Dirichlet prior."),
    Option("-a --alpha X", "That prior's alpha (default 0.01).", float, default=0.01),
    Option("-q --p0 P", "The null word's prior (default 0.08).", float, default=0.08),
    Option("-N --no_null_word", "Leave the null word out."),
    Option("-T --diagonal_tension X", "The first tension (default 4); implies -d.", float),
    Option("-p --conditional_probabilities FILE", "Write the table.", FILE),
    Option("-t --beam_threshold X", "Prune that table (default -4).", float, default=-4.0),
    Option("-f --force_align FILE", "Align with this table instead of training.", FILE),
    Option(
        "-m --mean_srclen_multiplier X",
        "The ratio of lengths, for -f (default 1).",
        float,
        default=1.0,
    ),
    Option("-b --thread_buffer_size N", "Accepted, and not needed.", int),
    Option("-s print_scores", "Print each pair's score."),
    THREADS,
)
def command(values: Values) -> None:
    """Do what fast_align does with these flags, down to its tension arithmetic."""
    from fastalign1._base.threads import thread_count
    from fastalign1._cli.files import Files
    from fastalign1._formats.tables.fast_align import result_lines, write_log_table
    from fastalign1._models.ibm.model import IbmModel
    from fastalign1._pipeline.aligning import ModelLinks
    from fastalign1._pipeline.prior_inputs import PriorInputs
    from fastalign1._pipeline.training import train_on

    options, run = _options(values), RunOptions(threads=values["threads"])
    direction, threads = Direction.from_flag(values["reverse"]), thread_count(run.threads)
    given_table = values["force_align"]
    table_output = None if given_table else values["conditional_probabilities"]
    reader = reader_of(values["input"], threads)

    def print_links(aligner: "Aligner", source: "CorpusSource", length_ratio: float) -> None:
        scored = bool(given_table or values["print_scores"])
        convert = partial(result_lines, direction, length_ratio, scored, bool(given_table))
        linked = ModelLinks(aligner.trained_model, source, LinkOptions(probabilities=scored), run)
        for chunk in linked.batches(convert):
            files["-"].write(chunk)
            files.flush()

    with Files([values["input"], given_table], ["-", table_output]) as files:
        if given_table:
            aligner = aligner_of_table(given_table, options)
            print_links(aligner, reader, values["mean_srclen_multiplier"])
            return
        with train_on(reader, options, run, PriorInputs(), keep_corpus=True) as (aligner, shards):
            model, length_ratio = aligner.trained_model, shards.length_ratio(direction)
            assert isinstance(model, IbmModel)
            # Scripts read these two lines from the end of the log, so no progress follows them.
            console.hide_progress()
            console.say(f"expected target length = source length * {length_ratio:.6g}", "")
            for tension in model.tensions(direction):
                console.say(f"     final tension: {tension:.6g}", "")
            if table_output:
                write_log_table(files[table_output], model, values["beam_threshold"], threads)
            print_links(aligner, shards, length_ratio)
