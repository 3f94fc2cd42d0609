"""`fastalign1 project`."""

import json
from collections.abc import Iterator
from typing import TYPE_CHECKING

from fastalign1._base.errors import InputError, OptionError
from fastalign1._cli.options import (
    AS_ALIGN,
    CORPUS,
    FILE,
    LINKS,
    LOAD,
    OUTPUT,
    Option,
    Values,
    define,
)
from fastalign1._tools.projection import project_spans, project_tags

if TYPE_CHECKING:
    from fastalign1._links.links import AlignedBatch

_Pair = tuple[list[tuple[int, int]], int, int]


def _pairs(aligned: "AlignedBatch") -> list[_Pair]:
    return list(
        zip(aligned.links, *(side.lengths.tolist() for side in aligned.corpus.sides), strict=True)
    )


def _tags(line: str, pair: _Pair) -> str:
    links, source, target = pair
    if len(tags := line.split()) != source:
        raise InputError(f"has {len(tags)} tags for {source} source tokens")
    return " ".join(project_tags(links, tags, target))


def _spans(line: str, pair: _Pair) -> str:
    try:
        spans = [(start, stop, label) for start, stop, label in json.loads(line.strip() or "[]")]
        if not all(type(start) is type(stop) is int for start, stop, _ in spans):
            raise ValueError
    except (ValueError, TypeError, RecursionError):
        raise InputError('is not a JSON list such as [[0, 2, "PER"]]') from None
    if any(stop > pair[1] for _, stop, _ in spans):
        raise InputError(f"has a span past the {pair[1]} source tokens")
    return json.dumps(project_spans(pair[0], spans), ensure_ascii=False)


def _projected(lines: list[str], pairs: Iterator[_Pair], path: str, tags: bool) -> Iterator[str]:
    number = 0
    for number, pair in enumerate(pairs, 1):
        if number > len(lines) and pair[1]:
            raise InputError(f"has {len(lines)} lines, and the corpus has more", path)
        try:
            yield (_tags if tags else _spans)("".join(lines[number - 1 : number]), pair)
        except InputError as error:
            raise InputError(error.cause, path, number) from None
    if "".join(lines[number:]).strip():
        raise InputError(f"has {len(lines)} lines, but the corpus has {number}", path)


@define(
    "corpus.en corpus.fr --tags corpus.en.bio -o corpus.fr.bio",
    CORPUS,
    Option("--tags FILE", "A line of BIO tags for each pair, one for each source token.", FILE),
    Option(
        "--spans FILE", 'A JSON list for each pair: [[start, stop, "label"], ...], in tokens.', FILE
    ),
    *(LOAD, LINKS, OUTPUT, *AS_ALIGN),
)
def command(values: Values) -> None:
    """Carry labels from source tokens to target tokens. It also takes the options of align."""
    if bool(values["tags"]) == bool(values["spans"]):
        raise OptionError("give one of --tags and --spans")
    from fastalign1._cli.job import Job
    from fastalign1._formats.text_lines import open_strings

    path = values["tags"] or values["spans"]
    with Job(values, [values["output"]]) as job:
        with open_strings(path, values["encoding"]) as strings:
            lines = list(strings)
        runs = job.aligned(job.model_unless_links(), job.link_options(), _pairs)
        out = _projected(lines, (pair for run in runs for pair in run), path, bool(values["tags"]))
        job.output(values["output"]).write(
            "".join(line + "\n" for line in out).encode(errors="replace")
        )
