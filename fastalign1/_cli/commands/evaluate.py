"""`fastalign1 evaluate`."""

import json
from dataclasses import asdict

from fastalign1._base.suffixes import format_of_output
from fastalign1._cli.options import GOLD_OPTIONS, OUTPUT, QUIET, Option, Values, argument, define

_MOST_UNSEEN_PAIRS = 10
"""NAACL gold cannot show pairs without links at its end, so the links may have some more lines."""


@define(
    "links.txt gold.txt --json",
    argument("links"),
    argument("gold"),
    OUTPUT,
    Option("--json", "Print one object: precision, recall, f1 and aer, as fractions."),
    Option("--first", "The gold covers only the first pairs; score those."),
    *GOLD_OPTIONS,
    QUIET,
)
def command(values: Values) -> None:
    """Print precision, recall, F1 and alignment error rate.

    GOLD has a line for each pair (i-j is sure; ipj and i?j are possible), or the NAACL format,
    or is a download from view --edit.
    """
    from fastalign1._base.errors import InputError
    from fastalign1._base.log import log
    from fastalign1._cli.files import Files
    from fastalign1._cli.gold import gold_of
    from fastalign1._formats.links.reading import read_links, without_blank_end
    from fastalign1._links.evaluate import evaluate, evaluate_checked_pairs, resolve_numbering

    as_json = format_of_output(values["output"], ("json", "jsonl")) or values["json"]
    with Files.of_command(values, values["output"]) as files:
        gold, links = gold_of(values), read_links(values["links"])
        if gold.checked_pairs is not None:
            if values["first"]:
                log.warning(
                    "--first has no effect on the editor's checked pairs, which name their lines"
                )
            scores = asdict(evaluate_checked_pairs(links, gold, values["links"]))
        else:
            gold = resolve_numbering(gold, links, bool(values["first"]))
            links = links[: len(gold)] if values["first"] else without_blank_end(links, len(gold))
            if len(links) > len(gold) + (_MOST_UNSEEN_PAIRS if gold.open_ended else 0):
                cause = f"has {len(links)} lines, but {values['gold']} covers {len(gold)} pairs"
                raise InputError(f"{cause} (see --first)", values["links"])
            scores = asdict(evaluate(links, gold))
        lines = [f"{name:<10}{value:.4f}" for name, value in scores.items()]
        text = json.dumps(scores) if as_json else "\n".join(lines)
        files[values["output"]].write(f"{text}\n".encode())
