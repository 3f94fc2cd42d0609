"""`fastalign1 align`."""

from dataclasses import replace

from fastalign1._base.direction import Direction
from fastalign1._base.errors import OptionError
from fastalign1._base.options import RunOptions, options_from
from fastalign1._base.suffixes import format_of_output
from fastalign1._cli.options import (
    CORPUS,
    ENCODER,
    FILE,
    FIT,
    LANGUAGE_MODEL,
    LINK_OUTPUT,
    LINKING,
    LOAD,
    OUTPUT,
    PRUNE,
    READING,
    REVERSE,
    RUNNING,
    THRESHOLD,
    TOP,
    TRAINING,
    TUNING,
    Option,
    Values,
    define,
    unlisted,
)

_GOES_WITH = {"top": "table", "threshold": "table", "prune": "save", "language_model": "save"}
"""The flags that mean nothing without another flag."""
_DEFAULT_TOP = 10


def _directions_needed(values: Values, likelihood_of: Direction | None) -> str:
    """Return the directions to train: only one, if no output uses the other."""
    link_direction = values["symmetrize"]
    if link_direction not in ("forward", "reverse") or values["save"]:
        return "both"
    needed = {link_direction}
    if likelihood_of is not None:
        needed.add(likelihood_of.label)
    if values["table"]:
        needed.add("reverse" if values["reverse"] else "forward")
    return link_direction if len(needed) == 1 else "both"


@define(
    "corpus.en corpus.fr -o links.txt --save en-fr.model",
    CORPUS,
    OUTPUT,
    LOAD,
    Option("--save MODEL", "Also save the model.", FILE),
    *FIT,
    *LINK_OUTPUT,
    Option("--table FILE", "Also write the table (--top K, by default 10; --threshold P).", FILE),
    *LINKING,
    *READING,
    *TRAINING,
    *ENCODER,
    *RUNNING,
    *unlisted([TOP, THRESHOLD, REVERSE, PRUNE, LANGUAGE_MODEL, *TUNING]),
)
def command(values: Values) -> None:
    """Print a line of i-j links (source-target, from 0) for each pair.

    CORPUS is two parallel files, or one with both sides; - is stdin. More options: train --help.
    """
    for name, needed in _GOES_WITH.items():
        if values[name] is not None and not values[needed]:
            raise OptionError(f"--{name.replace('_', '-')} goes with --{needed}")
    from fastalign1._cli import calls
    from fastalign1._cli.files import Files
    from fastalign1._cli.link_output import LinkOutput
    from fastalign1._formats.links.writers import likelihood_direction
    from fastalign1._formats.tables.tabular import TABULAR_FORMATS
    from fastalign1._pipeline.aligner import for_likelihoods
    from fastalign1._pipeline.aligning import ModelLinks

    if values["reverse"]:
        values["symmetrize"] = values["symmetrize"] or "reverse"
    output = LinkOutput(values)
    likelihood_of = likelihood_direction(
        output.format, bool(values["reverse"]) and values["symmetrize"] == "reverse"
    )
    options = replace(
        calls.link_options(values, output.needs_probabilities), likelihood_of=likelihood_of
    )
    if values["table"]:
        format_of_output(values["table"], TABULAR_FORMATS)
    with (
        Files.of_command(values, *output.paths, values["save"], values["table"]) as files,
        calls.aligner_and_corpus(
            values, keep_text=output.needs_text, direction=_directions_needed(values, likelihood_of)
        ) as (aligner, source),
    ):
        model = (aligner if output.needs_links else for_likelihoods(aligner)).trained_model
        linked = ModelLinks(model, source, options, options_from(RunOptions, values))
        calls.warn_if_already_by_whitespace(values, aligner.text_options)
        if not (values["load"] or values["start"]):
            calls.warn_if_too_small(aligner, source)
        if values["save"]:
            calls.save_aligner(values, files, values["save"], aligner, source)
        if values["table"]:
            if values["top"] is None and values["threshold"] is None:
                values["top"] = _DEFAULT_TOP
            calls.write_table(values, files, values["table"], aligner)
        output.write(files, linked)
