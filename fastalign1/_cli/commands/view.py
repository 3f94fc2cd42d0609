"""`fastalign1 view`."""

import re

import click

from fastalign1._base.errors import InputError, OptionError
from fastalign1._base.suffixes import agreed_format
from fastalign1._cli.options import (
    AS_ALIGN,
    CORPUS,
    FILE,
    GOLD_OPTIONS,
    LINKS,
    LOAD,
    Option,
    Values,
    define,
)

_MOST_PAIRS = 100_000
_COUNT = click.IntRange(1, _MOST_PAIRS)


def _rows_of_lines(text: str) -> range:
    """Turn lines that count from 1, such as '101-200', into rows that count from 0."""
    match = re.fullmatch(r"(\d{1,15})(?:[-:](\d{1,15}))?", text)
    if not match or not 1 <= int(match[1]) <= int(match[2] or match[1]):
        raise ValueError("it must be a line or a range of lines from 1, such as 101-200")
    return range(int(match[1]) - 1, int(match[2] or match[1]))


@define(
    "corpus.en corpus.fr --worst 200 -o worst.html",
    CORPUS,
    Option(
        "-o --output FILE",
        "Write a web page here; without it, print grids of text.",
        FILE,
        default="-",
    ),
    Option("--format NAME", "html or text, whatever the output.", ("html", "text")),
    Option("--edit", "Make the page an editor, to correct links and download them as gold."),
    LOAD,
    LINKS,
    Option("--gold FILE", "Mark right, wrong and missed links; with --edit, start from it.", FILE),
    *GOLD_OPTIONS,
    Option("--lines A-B", "Show these lines (default: the first 1000).", _rows_of_lines, "Pairs"),
    Option("--random N", "Show N pairs drawn at random (see --seed).", _COUNT, "Pairs"),
    Option("--worst N", "Show the N pairs with the lowest scores.", _COUNT, "Pairs"),
    Option("--word WORD", "Show only pairs that hold this word.", str, "Pairs"),
    *AS_ALIGN,
)
def command(values: Values) -> None:
    """Draw pairs as linked words and as grids. It also takes the options of align."""
    if values["worst"] and (values["random"] or values["links"]):
        raise OptionError("--worst goes with neither --random nor --links")
    from fastalign1._cli import calls
    from fastalign1._cli.files import Files
    from fastalign1._cli.gold import gold_of
    from fastalign1._tools.view.records import warn_of_lost_work
    from fastalign1._tools.view.selection import PairChoice, chosen_records
    from fastalign1._tools.view.view import View

    path = values["output"]
    format_name = agreed_format(path, values["format"], ("html",)) or (
        "text" if path == "-" or path.endswith(".txt") else "html"
    )
    if values["edit"] and format_name == "text":
        raise OptionError("--edit makes a web page and not text, so give -o PAGE.html")
    choice = PairChoice(
        rows=values["lines"],
        word=values["word"],
        worst=values["worst"],
        random=values["random"],
        seed=values["seed"] or 0,
        limit=_MOST_PAIRS,
        to_edit=bool(values["edit"]),
    )
    with Files.of_command(values, path) as files:
        gold = gold_of(values) if values["gold"] else None
        with calls.linked_corpus(values, probabilities=True) as linked:
            records = chosen_records(linked, choice, gold)
        if not records:
            raise InputError("has no pair that --lines and --word choose", values["corpus"][0])
        if values["edit"]:
            warn_of_lost_work(records, gold, values["corpus"])
        page = View(records, _is_editor=bool(values["edit"]))
        files[path].write((repr(page) if format_name == "text" else page.html()).encode())
