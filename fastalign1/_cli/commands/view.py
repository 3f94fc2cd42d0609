"""`fastalign1 view`."""

import re
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from fastalign1._base.errors import InputError, OptionError
from fastalign1._cli.commands.evaluate import gold_of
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
from fastalign1._corpus.corpus import compacted

if TYPE_CHECKING:
    from fastalign1._base.arrays import F64
    from fastalign1._links.links import AlignedBatch

_MOST = 100_000
_COUNT = click.IntRange(1, _MOST)


def _lines(text: str) -> range:
    found = re.fullmatch(r"(\d{1,15})(?:[-:](\d{1,15}))?", text)
    if not found or not 1 <= int(found[1]) <= int(found[2] or found[1]):
        raise ValueError("it must be a line or a range of lines from 1, such as 101-200")
    return range(int(found[1]) - 1, int(found[2] or found[1]))


def _same(aligned: "AlignedBatch") -> "AlignedBatch":
    return aligned


def _keys(aligned: "AlignedBatch", values: Values, window: range, chance: Any) -> "F64":
    """Rank a run's pairs: the lowest are shown, and infinity never is."""
    import numpy as np

    numbers = np.arange(len(aligned.corpus)) + aligned.corpus.origin.line - 1.0
    keys = (
        aligned.scores
        if values["worst"]
        else chance.random(len(numbers))
        if values["random"]
        else numbers
    )
    wanted = (numbers >= window.start) & (numbers < window.stop)
    if values["word"]:
        holders = np.zeros(len(numbers), np.bool_)
        for side in compacted(aligned.corpus).sides:
            same = [word.lower() == values["word"].lower() for word in side.vocabulary.words]
            holders[side.sentences_with(np.array(same, np.bool_))] = True
        wanted &= holders
    return np.where(wanted, np.asarray(keys), np.inf)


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
    *(
        LOAD,
        LINKS,
        Option("--gold FILE", "Mark right, wrong and missed links.", FILE),
        *GOLD_OPTIONS,
    ),
    Option("--lines A-B", "Show these lines (default: the first 1000).", _lines, "Pairs"),
    Option("--random N", "Show N pairs drawn at random (see --seed).", _COUNT, "Pairs"),
    Option("--worst N", "Show the N pairs with the lowest scores.", _COUNT, "Pairs"),
    Option("--word WORD", "Show only pairs that hold this word.", str, "Pairs"),
    *AS_ALIGN,
)
def command(values: Values) -> None:
    """Draw pairs as linked words and as grids. It also takes the options of align."""
    if values["worst"] and (values["random"] or values["links"]):
        raise OptionError("--worst goes with neither --random nor --links")
    import numpy as np

    from fastalign1._base.log import log
    from fastalign1._cli.job import Job
    from fastalign1._tools.view.view import View, records

    path, window = values["output"], values["lines"] or range(1 << 62)
    count = (
        values["worst"]
        or values["random"]
        or (min(len(window), _MOST) if values["lines"] else 1000)
    )
    searching = values["worst"] or values["random"] or values["word"]
    window = window if searching else window[: count + (not values["lines"])]
    with Job(values, [path]) as job:
        gold, chance = (
            gold_of(values) if values["gold"] else None,
            np.random.default_rng(values["seed"] or 0),
        )
        best: list[tuple[float, dict[str, Any]]] = []
        seen = 0
        for aligned in job.aligned(job.model_unless_links(), job.link_options(True), _same, window):
            keys, first = _keys(aligned, values, window, chance), aligned.corpus.origin.line - 1
            seen += int(np.isfinite(keys).sum())
            order = np.argsort(keys, kind="stable")[:count]
            order = order[keys[order] < (best[-1][0] if len(best) == count else np.inf)]
            scores = None if aligned.scores is None else aligned.scores[order]
            own = aligned._replace(
                corpus=aligned.corpus.take(order), links=aligned.links.take(order), scores=scores
            )
            best += zip(
                keys[order].tolist(), records(own, (order + first).tolist(), gold), strict=True
            )
            best = sorted(best, key=lambda entry: entry[0])[:count]
        if not best:
            raise InputError("has no pair that --lines and --word choose", values["corpus"][0])
        if seen > count and not (values["worst"] or values["random"]):
            log.info("showing the first %d pairs; see --lines, --random and --worst", count)
        page = View([record for _, record in best])
        if not values["worst"]:
            page = replace(page, _records=sorted(page._records, key=lambda record: record["line"]))
        as_text = (
            values["format"] == "text" if values["format"] else path == "-" or path.endswith(".txt")
        )
        job.output(path).write((repr(page) if as_text else page.html()).encode())
