"""Commands that take the flags, and give the output, of fast_align and its helper programs."""

import os
import shlex
import shutil
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Final, Literal

from fastalign1._base.atomic_output import open_output
from fastalign1._base.declarations import When, input_argument, option
from fastalign1._base.direction import Direction
from fastalign1._base.errors import InputError, OptionError
from fastalign1._base.options import (
    HEURISTICS,
    MOST_ITERATIONS,
    CorpusFiles,
    Heuristic,
    Join,
    Options,
    PathLike,
    ReadOptions,
    TextOptions,
    TrainOptions,
)
from fastalign1._cli import console
from fastalign1._cli.flags import command

if TYPE_CHECKING:
    from fastalign1._links.links import Links

_READING = ReadOptions(split="ascii", lenient=True)
"""fast_align's way of splitting lines and tokens."""
_WITH_TABLE = When("with -f", lambda options: options.force_align)
_WITHOUT_DIAGONAL = When("without -d", lambda options: not options.is_diagonal)


class FastAlignOptions(Options):
    """fast_align's own flags."""

    input: str = option(
        "",
        "-i --input FILE",
        "Lines of 'left ||| right'; - is stdin.",
        is_input=True,
        is_required=True,
    )
    reverse: bool = option(False, "-r --reverse", "Generate the left side from the right.")
    pass_count: int = option(
        5,
        "-I --iterations N",
        "Passes; the last only decodes (default {default}).",
        [_WITH_TABLE],
        within=(1, MOST_ITERATIONS + 1),
    )
    favor_diagonal: bool = option(
        False, "-d --favor_diagonal", "Use the diagonal prior, not Model 1."
    )
    optimize_tension: bool = option(
        False, "-o --optimize_tension", "Learn the tension.", [_WITH_TABLE, _WITHOUT_DIAGONAL]
    )
    variational_bayes: bool = option(
        False, "-v --variational_bayes", "Use a Dirichlet prior.", [_WITH_TABLE]
    )
    bayes_alpha: float = option(
        0.01,
        "-a --alpha X",
        "That prior's alpha (default {default}).",
        [_WITH_TABLE, When("without -v", lambda options: not options.variational_bayes)],
    )
    null_probability: float = option(
        Options.null_probability,
        "-q --p0 P",
        "The null word's prior (default {default}).",
        [_WITHOUT_DIAGONAL],
    )
    no_null_word: bool = option(False, "-N --no_null_word", "Leave the null word out.")
    tension: float = option(
        Options.tension,
        "-T --diagonal_tension X",
        "The first tension (default {default}); implies -d.",
    )
    conditional_probabilities: PathLike | None = option(
        None, "-p --conditional_probabilities FILE", "Write the table.", [_WITH_TABLE]
    )
    beam_threshold: float = option(
        -4.0,
        "-t --beam_threshold X",
        "Prune that table (default {default}).",
        [_WITH_TABLE, When("without -p", lambda options: not options.conditional_probabilities)],
        within=(-1e300, 1e300),
    )
    force_align: str | None = option(
        None, "-f --force_align FILE", "Align with this table instead of training.", is_input=True
    )
    mean_srclen_multiplier: float = option(
        1.0,
        "-m --mean_srclen_multiplier X",
        "The ratio of lengths, for -f (default {default}).",
        [When("without -f", lambda options: not options.force_align)],
        within=(0, 1e6),
    )
    thread_buffer_size: int | None = option(
        None,
        "-b --thread_buffer_size N",
        "Accepted, and not needed.",
        [When("here", lambda _: True)],
    )
    print_scores: bool = option(False, "-s", "Print each pair's score.", [_WITH_TABLE])

    @property
    def is_diagonal(self) -> bool:
        """Whether the diagonal prior is used."""
        return self.favor_diagonal or "tension" in self.given

    def for_job(self) -> Options:
        """Return the options that read and train as fast_align does."""
        from fastalign1._models.registry import MODELS

        if self.variational_bayes and not self.bayes_alpha > 0:
            raise OptionError("-a must be above 0")
        return Options(
            corpus=CorpusFiles([self.input], _READING),
            model="diagonal" if self.is_diagonal else "ibm1",
            direction=Direction.from_flag(self.reverse).label,
            iterations=self.pass_count - 1,  # Its last pass only decodes.
            null=not self.no_null_word,
            max_length=MODELS["diagonal"].max_length_limit,
            tension=self.tension,
            null_probability=self.null_probability,
            alpha=self.bayes_alpha if self.variational_bayes else 0.0,
            learn_tension=self.optimize_tension,
            like_fast_align=True,
            is_literal=True,
            probabilities=bool(self.force_align or self.print_scores),
            threads=self.threads,
        )


def _with_table(options: Options, path: str) -> Options:
    """Return the options of a job that loads one of fast_align's tables."""
    from fastalign1._formats.tables.fast_align import read_log_table
    from fastalign1._models.interface import AlignerState

    model = read_log_table(path, options.only(TrainOptions))
    return replace(options, load=AlignerState(model, _READING.splitting(TextOptions())))


@command(
    "Take fast_align's flags and give its output.",
    "-i corpus.en-fr -d -o -v > forward.txt",
    ["null_probability tension threads"],
)
def fast_align(options: FastAlignOptions) -> None:
    """Do what fast_align does with these flags, down to its tension arithmetic."""
    from fastalign1._base.threads import thread_count
    from fastalign1._formats.tables.fast_align import result_lines, write_log_table
    from fastalign1._models.ibm.model import IbmModel
    from fastalign1._pipeline.job import Job
    from fastalign1._pipeline.outputs import Outputs
    from fastalign1._pipeline.shards import Shards

    for_job, direction = options.for_job(), Direction.from_flag(options.reverse)
    given_table, length_ratio = options.force_align, options.mean_srclen_multiplier
    table_output = None if given_table else options.conditional_probabilities
    with (
        Outputs(options, "-", table_output) as files,
        Job(_with_table(for_job, given_table) if given_table else for_job) as job,
    ):
        model = job.aligner().trained_model
        if isinstance(job.source, Shards) and isinstance(model, IbmModel):  # It has been trained.
            length_ratio = job.source.length_ratio(direction)
            # Scripts read these two lines from the end of the log, so no progress follows them.
            console.hide_progress()
            console.say(f"expected target length = source length * {length_ratio:.6g}", "")
            for tension in model.tensions(direction):
                console.say(f"     final tension: {tension:.6g}", "")
            if table_output:
                threads = thread_count(options.threads)
                write_log_table(files[table_output], model, options.beam_threshold, threads)
        convert = partial(
            result_lines, direction, length_ratio, for_job.probabilities, bool(given_table)
        )
        for chunk in files.flushing(job.linked().batches(convert)):
            files["-"].write(chunk)


class ForceAlignOptions(Options):
    """The arguments of force_align.py."""

    forward_table: str = input_argument("FWD_TABLE")
    forward_log: str = input_argument("FWD_LOG")
    reverse_table: str = input_argument("REV_TABLE")
    reverse_log: str = input_argument("REV_LOG")
    heuristic: Heuristic = option(HEURISTICS[-1], "[HEURISTIC]")


def _tension(path: str) -> float:
    """Return the number on the last 'final tension' line of one of fast_align's logs."""
    from fastalign1._formats.text_lines import open_strings

    with open_strings(path) as lines:
        reports = [line for line in lines if "final tension" in line]
    if reports:
        with suppress(ValueError):
            return float(reports[-1].split()[-1])
    raise InputError("has no 'final tension' line; train with fast_align -d -o", path)


@command(
    "Align new text as force_align.py does.",
    "fwd.table fwd.log rev.table rev.log < new.en-fr",
    ["threads"],
)
def force_align(options: ForceAlignOptions) -> None:
    """Print symmetrised links for each 'left ||| right' line of stdin, as it arrives."""
    from fastalign1._corpus.source import ReadRequest
    from fastalign1._formats.links.pharaoh import link_lines
    from fastalign1._links.symmetrize import symmetrize
    from fastalign1._pipeline.aligner import aligner_of_job
    from fastalign1._pipeline.job import Job
    from fastalign1._pipeline.outputs import Outputs

    both = FastAlignOptions(input="-", favor_diagonal=True, threads=options.threads).for_job()
    forward = replace(both, tension=_tension(options.forward_log))
    reverse = replace(both, tension=_tension(options.reverse_log), direction="reverse")
    tables = (forward, options.forward_table), (reverse, options.reverse_table)
    aligners = [aligner_of_job(_with_table(*table)) for table in tables]
    with Outputs(replace(options, corpus=both.corpus), "-") as files:
        for part in files.flushing(Job(both).source.parts(ReadRequest(eager=True, quiet=True))):
            links = [aligner.align(part, threads=options.threads) for aligner in aligners]
            files["-"].write(link_lines(symmetrize(links[0], links[1], options.heuristic)))


_WITH_ONE_INPUT: Final = ("convert", "invert", "display")


_MOST_CELLS = 10**7


def _alternating() -> Iterator[tuple["Links", "Links"]]:
    """Yield the odd lines of stdin and the even lines that follow them, as they arrive."""
    import numpy as np

    from fastalign1._formats.links.reading import link_blocks
    from fastalign1._links.links import Links

    waiting = Links.from_lists([])
    for block in link_blocks("-", eager=True):
        waiting = Links.concatenate([waiting, block])
        firsts = np.arange(0, len(waiting) - 1, 2)
        yield waiting.take(firsts), waiting.take(firsts + 1)
        waiting = waiting[2 * len(firsts) : len(waiting)]
    if len(waiting.positions):
        raise InputError("has an odd number of lines, where they must alternate", "-")


def _displayed(links: list[tuple[int, int]], path: str) -> str:
    """Draw one pair's links as a grid, framed by the last digits of the positions."""
    height = max((i + 1 for i, _ in links), default=0)
    width = max((j + 1 for _, j in links), default=0)
    if height * width > _MOST_CELLS:
        raise InputError(f"a grid of {height} by {width} is too large to display", path)
    linked = set(links)
    ruler = " " + "".join(str(j % 10) for j in range(width))
    rows = []
    for i in range(height):
        cells = "".join("*" if (i, j) in linked else "." for j in range(width))
        rows.append(f"{i % 10}{cells}{i % 10}")
    return "\n".join([ruler, *rows, ruler, " ".join(f"{i}-{j}" for i, j in links), ""])


def _fmeasure(blocks: Iterator[tuple["Links", "Links"]]) -> str:
    """Return the precision, recall and F-measure of the first input, with the second as gold."""
    from fastalign1._links.symmetrize import symmetrize

    common = proposed = gold = 0
    for links, gold_links in blocks:
        common += len(symmetrize(links, gold_links, "intersect").positions)
        proposed += len(links.positions)
        gold += len(gold_links.positions)
    precision = common / max(proposed, 1)
    recall = common / max(gold, 1)
    f_measure = 2 * common / max(proposed + gold, 1)
    return f"P: {precision:.6g}\nR: {recall:.6g}\nF: {f_measure:.6g}\n"


def _output_of_one(name: str, path: str) -> Iterator[bytes]:
    """Yield the output of a command that takes one input."""
    from fastalign1._formats.links.pharaoh import link_lines
    from fastalign1._formats.links.reading import link_blocks
    from fastalign1._links.links import swapped_links

    for block in link_blocks(path, eager=True):
        if name == "display":
            yield from (_displayed(links, path).encode() for links in block)
        else:
            yield link_lines(swapped_links(block) if name == "invert" else block)


def _output_of_two(
    name: Heuristic | Literal["fmeasure"], paths: tuple[str, str]
) -> Iterator[bytes]:
    """Yield the output of a command that takes two inputs."""
    from fastalign1._formats.links.pharaoh import link_lines
    from fastalign1._formats.links.reading import zipped_links
    from fastalign1._links.symmetrize import symmetrize

    blocks = _alternating() if paths == ("-", "-") else zipped_links(paths)
    if name == "fmeasure":
        yield _fmeasure(blocks).encode()
    else:
        yield from (link_lines(symmetrize(*both, name)) for both in blocks)


class AtoolsOptions(Options):
    """atools' own flags."""

    input_1: str = option(
        "", "-i --input_1 FILE", "Links; - is stdin.", is_input=True, is_required=True
    )
    input_2: str | None = option(
        None,
        "-j --input_2 FILE",
        "The second links. If both are -, lines alternate.",
        [When("on {command}", lambda options: options.command in _WITH_ONE_INPUT)],
        is_input=True,
    )
    command: Literal["convert", "invert", "display", "fmeasure", Join] = option(
        "convert", "-c --command NAME", "{choices}."
    )


@command(
    "Take atools' flags and give its output.",
    "-i forward.txt -j reverse.txt -c grow-diag-final-and",
    [],
)
def atools(options: AtoolsOptions) -> None:
    """Do what atools does with these flags."""
    from fastalign1._pipeline.outputs import Outputs

    name, first, second = options.command, options.input_1, options.input_2
    if name in _WITH_ONE_INPUT:
        chunks = _output_of_one(name, first)
    elif second is None:
        raise OptionError(f"{name} needs a second input: give -j")
    else:
        chunks = _output_of_two(name, (first, second))
    # Both inputs may be stdin here.
    with Outputs(replace(options, input_2=None) if first == second else options, "-") as files:
        for chunk in files.flushing(chunks):
            files["-"].write(chunk)


_NAMES = {"fast_align": "fast_align", "atools": "atools", "force_align.py": "force_align"}


_MARK = "# Written by fastalign1 old-names."


def _is_original(path: str | None) -> bool:
    """Tell whether there is a file at this path that this command did not write."""
    if path is None or not os.path.lexists(path):
        return False
    with open(path, "rb") as file:
        return _MARK.encode() not in file.read(200)


def _check_no_original_is_lost(folder: str) -> None:
    """Refuse a folder in which the scripts would replace an original, or hide one on the PATH."""
    is_on_path = os.path.realpath(folder) in map(os.path.realpath, os.get_exec_path())
    for name in _NAMES:
        for path in (os.path.join(folder, name), shutil.which(name) if is_on_path else None):
            if _is_original(path):
                cause = "would be replaced or shadowed; choose another folder, or --force"
                raise InputError(cause, path)


def _script(command_name: str) -> str:
    """Return a script that both sh and Python can run, since people type `python force_align.py`.

    To Python, the line that sh runs is a string.
    """
    call = [sys.executable, "-P", "-m", "fastalign1", command_name]
    return (
        f"#!/bin/sh\n{_MARK}\n"
        f"''''exec {shlex.join(call)} \"$@\" #'''\n"
        f"import os, sys\nos.execv({sys.executable!r}, {call!r} + sys.argv[1:])\n"
    )


class OldNamesOptions(Options):
    """The options of `old-names`."""

    folder: PathLike = option("", "FOLDER", is_required=True)
    force: bool = option(False, "--force", "Go on even if that replaces or may shadow an original.")


@command("Install those three under their old names.", "~/.local/bin", [], name="old-names")
def old_names(options: OldNamesOptions) -> None:
    """Write scripts named fast_align, atools and force_align.py into FOLDER."""
    folder = os.fspath(options.folder)
    if not options.force:
        _check_no_original_is_lost(folder)
    os.makedirs(folder, exist_ok=True)
    for name, command_name in _NAMES.items():
        path = os.path.join(folder, name)
        if os.path.islink(path):
            os.unlink(path)  # The program that it points to must stay.
        with open_output(path) as file:
            file.write(os.fsencode(_script(command_name)))
        os.chmod(path, 0o755)
