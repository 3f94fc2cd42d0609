"""The options that commands share, each defined once, and help that shows them in groups."""

from collections.abc import Callable, Iterable
from copy import copy
from typing import Any

import click

from fastalign1._base.checks import check_range
from fastalign1._base.options import INPUT_FORMATS, LINK_FORMATS, SPLITS, SYMMETRIZATIONS
from fastalign1._cli import console
from fastalign1._cli.idle_flags import warn_of_idle_flags
from fastalign1._models.registry import MODELS

Values = dict[str, Any]
"""A command's parsed arguments and flags, by name."""
FILE = click.Path(allow_dash=True, readable=False)


class Option(click.Option):
    """An option under a heading. Unless it has a default it is None, and the library decides.

    `names` is written as the help shows it, as in '-o --output FILE'. `kind` is a type, a tuple of
    choices, or None for a flag that takes no value.
    """

    name: str

    def __init__(
        self, names: str, help: str, kind: Any = None, heading: str = "Options", **rest: Any
    ) -> None:
        words = names.split()
        placeholders = [word for word in words if word.isupper() and word[0] != "-"]
        words, metavar = words[: len(words) - len(placeholders)], " ".join(placeholders) or None
        if isinstance(kind, tuple):
            kind = click.Choice(kind)
        rest.setdefault("default", None)
        flag = {"is_flag": True} if kind is None else {"type": kind, "metavar": metavar}
        super().__init__(words, help=help, **flag, **rest)
        self.heading = heading


def fraction_option(names: str, help: str, default: float | None = None) -> Option:
    """Return an option that takes a number from 0 to 1."""

    def check(context: click.Context, option: click.Parameter, value: float | None) -> float | None:
        check_range(option.opts[-1].lstrip("-"), value, 0, 1)
        return value

    return Option(names, help, float, default=default, callback=check)


def under(heading: str, *options: Option) -> list[Option]:
    """Put options under a heading."""
    for option in options:
        option.heading = heading
    return list(options)


def unlisted(options: Iterable[Option]) -> list[Option]:
    """Return options that work but are left out of this command's help."""
    copies = [copy(option) for option in options]
    for option in copies:
        option.hidden = True
    return copies


def _comma_separated(text: str) -> list[str]:
    return text.split(",")


class _Command(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        _, _, typed = self.make_parser(ctx).parse_args(list(args))
        ctx.meta["typed"] = [parameter for parameter in typed if isinstance(parameter, Option)]
        return super().parse_args(ctx, args)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        groups: dict[str, list[tuple[str, str]]] = {}
        for param in self.get_params(ctx):
            if isinstance(param, click.Option) and (record := param.get_help_record(ctx)):
                groups.setdefault(getattr(param, "heading", "Options"), []).append(record)
        formatter.width = max(formatter.width, 98)
        for heading, records in groups.items():
            with formatter.section(heading):
                formatter.write_dl([(f"{names:<24}", text) for names, text in records], col_max=24)


def define(
    example: str, *params: click.Parameter
) -> Callable[[Callable[[Values], None]], click.Command]:
    """Make a command of a function that takes the parsed values; its docstring is the help."""

    def decorate(function: Callable[[Values], None]) -> click.Command:
        def callback(**values: Any) -> None:
            console.start(bool(values.get("quiet")))
            warn_of_idle_flags(name, values, click.get_current_context().meta["typed"])
            function(values)

        name = function.__module__.rpartition(".")[2].replace("_names", "-names")
        epilog = f"\b\nExample:\n  fastalign1 {name} {example}"
        return _Command(name, None, callback, list(params), function.__doc__, epilog)

    return decorate


def argument(name: str, **rest: Any) -> click.Argument:
    """Return an argument that names a file."""
    return click.Argument([name], type=FILE, **rest)


CORPUS = argument("corpus", nargs=-1, required=True, metavar="CORPUS")
OUTPUT = Option(
    "-o --output FILE", "Write here; .gz, .bz2, .xz and .zst compress.", FILE, default="-"
)
QUIET = Option("-q --quiet", "Say nothing but warnings and errors.")
THREADS = Option(
    "--threads N", "Threads to use (default: every core, within any quota or OMP_NUM_THREADS).", int
)
LOAD = Option("--load MODEL", "Use a saved model instead of training.", FILE)
LINKS = Option("--links FILE", "Use these links instead of aligning.", FILE)
REVERSE = Option("--reverse", "Go from target to source.")
TOP = Option("--top K", "Keep each word's K best translations.", click.IntRange(1))
THRESHOLD = fraction_option("--threshold P", "Keep translations with at least this probability.")
PRUNE = fraction_option("--prune P", "Save only translations with at least this probability.")
LANGUAGE_MODEL = Option("--language-model", "Also save the bigrams that `translate` needs.")
GOLD_OPTIONS = [
    Option(
        "--gold-base N",
        "Gold counts from 0 (default) or 1 (NAACL's default).",
        click.IntRange(0, 1),
    ),
    Option("--gold-swapped", "Gold links are target-source."),
    Option("--gold-first-id N", "The NAACL number of the first pair.", click.IntRange(0)),
]
FIT = [
    Option(
        "--fit GOLD", "Learn the style of GOLD, which links the first pairs in full (hmm).", FILE
    ),
    *GOLD_OPTIONS,
]
LINK_OUTPUT = [
    Option("--format NAME", f"{', '.join(LINK_FORMATS)}.", LINK_FORMATS),
    Option(
        "--pieces SOURCE TARGET",
        "Count the tokens of these two files: the same lines as subwords.",
        FILE,
        nargs=2,
    ),
    Option("--whitespace-positions", "With --tokenize, count positions in whitespace tokens."),
    Option("--marian PREFIX", "Also write lexical tables PREFIX.s2t and PREFIX.t2s.", FILE),
    Option("--moses PREFIX", "Also write lexical tables PREFIX.f2e and PREFIX.e2f.", FILE),
]
LINKING = under(
    "Links",
    Option(
        "--symmetrize HOW", f"{', '.join(SYMMETRIZATIONS)} (the default for hmm).", SYMMETRIZATIONS
    ),
    Option(
        "--link-threshold P",
        "Higher is more precise (default: the model's, usually 0.4).",
        float,
    ),
    Option("--link-identical", "Force words that are the same on both sides to link."),
)
ENCODING = Option("--encoding NAME", "The text's encoding (default: UTF-8, or by its BOM).", str)
READING = under(
    "Reading",
    Option(
        "--input-format NAME", f"{', '.join(INPUT_FORMATS)} (default: by content).", INPUT_FORMATS
    ),
    ENCODING,
    Option(
        "--columns A,B", "Source and target, by name, number or TMX language.", _comma_separated
    ),
    Option("--header/--no-header", "Whether a spreadsheet has a header row."),
    Option("--split HOW", "Tokens end at unicode (default) or ascii spaces.", SPLITS),
    Option("--tokenize", "Split punctuation from raw text."),
    Option("--strip-punctuation", "Turn punctuation into spaces."),
    Option("--max-length N", "Skip pairs with a longer side (default 1000).", int),
    Option("--strict", "Refuse empty, overlong and unreadable pairs."),
)
TRAINING = under(
    "Training",
    Option("--model NAME", f"{', '.join(MODELS)} (default hmm; for table, ibm1).", tuple(MODELS)),
    Option("--iterations N", "Passes over the corpus (default 5; hmm goes by size).", int),
    Option("--lowercase/--keep-case", "Fold case for training (default: only for hmm)."),
    Option("--stem LANG,LANG", "Train on Snowball stems, as in english,french.", _comma_separated),
    Option("--prefix N", "Train on the first N characters of each word.", int),
    Option("--min-count N", "Rarer words become <UNK>.", int),
    Option("--dictionary FILE", "Known word pairs, as a prior (hmm).", FILE),
    Option("--start MODEL", "Start from a saved model's counts (hmm).", FILE),
    Option("--sample N", "Train on N pairs drawn at random.", int),
    Option("--seed N", "The seed of every random choice (default 0).", int),
)
ENCODER = under(
    "Encoder (far fewer errors on little text, but slow)",
    Option(
        "--encoder NAME",
        "minilm, mbert, a Hugging Face name or a folder; none turns a saved model's off.",
        str,
    ),
    Option("--encoder-layer N", "The layer to compare words by (default: one that suits it).", int),
    Option("--device NAME", "Where the encoder runs: cpu (default), cuda, cuda:1 or mps.", str),
)
TUNING = under(
    "Fine control",
    Option("--tolerance X", "Stop when no probability changes by this much.", float),
    Option("--sets", "Count a word once in a sentence (ibm1)."),
    Option("--null/--no-null", "Whether words may come from the null word (default: yes)."),
    Option("--random-start", "Start from random probabilities."),
    Option("--drop-rare", "Drop the words under --min-count."),
    Option("--tension X", "The diagonal prior's first tension (default 4).", float),
    Option("--null-probability P", "The diagonal prior's share for null (default 0.08).", float),
    Option("--alpha X", "The Dirichlet prior (default 0; for diagonal, 0.01).", float),
    Option("--dictionary-weight X", "The links that an entry counts as (default 1).", float),
)
RUNNING = under(
    "Running",
    copy(THREADS),
    Option("--memory SIZE", "Stay within this memory, as in 4G (default: the machine's).", str),
    Option("--temp-dir DIR", "Where shards go when the corpus does not fit.", FILE),
    Option("--checkpoint FILE", "Save progress here, and go on from it.", FILE),
    Option("--cluster ADDRESS", "Run on a Dask scheduler, or on 'local' workers.", str),
    Option("-v --verbose", "Log the likelihood and largest change of each iteration."),
    copy(QUIET),
)
AS_ALIGN = unlisted([*LINKING, *READING, *TRAINING, *ENCODER, *TUNING, *RUNNING])
"""For commands that align on the way to something else."""
