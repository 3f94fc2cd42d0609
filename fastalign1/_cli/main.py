"""Finding the command, and turning errors into one line and an exit code."""

import gc
import os
import signal
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

import click

from fastalign1 import __version__
from fastalign1._base.errors import InputError, MissingExtraError, OptionError, TooLargeError
from fastalign1._base.memory import use_one_heap
from fastalign1._cli import console
from fastalign1._cli.commands import (
    align,
    compile,
    convert,
    dictionary,
    encode,
    evaluate,
    lookup,
    phrases,
    project,
    score,
    subwords,
    symmetrize,
    table,
    train,
    translate,
    view,
)
from fastalign1._cli.compat import atools, fast_align, force_align, old_names

_INTERRUPTED = 128 + signal.SIGINT.value
"""The exit code after Ctrl-C, as shells report it."""
SECTIONS = {
    "Align": [
        (align.command, "Link the words of each sentence pair."),
        (table.command, "Print the translation table."),
        (train.command, "Train a model and save it."),
        (score.command, "Rate each pair, or keep only the good ones."),
        (encode.command, "Store a corpus as integers, to read it faster."),
    ],
    "Work on links": [
        (evaluate.command, "Compare links with gold links."),
        (symmetrize.command, "Join the links of two directions."),
        (convert.command, "Write links in another format, or as lexical tables."),
        (subwords.command, "Move links between words and subwords."),
        (project.command, "Carry labels or markup from source to target."),
    ],
    "Use what was learned": [
        (view.command, "Draw links, as a web page or in the terminal."),
        (lookup.command, "Show a word's translations."),
        (dictionary.command, "Write a bilingual dictionary."),
        (phrases.command, "Write a Moses phrase table."),
        (translate.command, "Translate word by word, with a teaching decoder."),
    ],
    "Replace fast_align": [
        (fast_align.command, "Take fast_align's flags and give its output."),
        (atools.command, "Take atools' flags and give its output."),
        (force_align.command, "Align new text as force_align.py does."),
        (old_names.command, "Install those three under their old names."),
    ],
    "Set up": [(compile.command, "Compile every kernel now, as for a container image.")],
}
"""Each command with its summary, under the headings of `--help`."""
COMMANDS = {str(command.name): command for section in SECTIONS.values() for command, _ in section}


class _Commands(click.Group):
    """Lists the commands by section."""

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, section in SECTIONS.items():
            with formatter.section(title):
                formatter.write_dl([(f"{command.name:<11}", text) for command, text in section])


@click.group(
    cls=_Commands,
    commands=COMMANDS,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="\b\nExample:\n  fastalign1 align corpus.en corpus.fr -o links.txt",
)
@click.version_option(__version__, prog_name="fastalign1", message="%(prog)s %(version)s")
def program() -> None:
    """Learn from sentence pairs which words translate which."""


def _failure(error: BaseException) -> tuple[int, str]:
    """Return the exit code and message for an expected error. A bug is raised again."""
    match error:
        case KeyboardInterrupt() | click.Abort():
            return _INTERRUPTED, ""
        case BrokenPipeError():
            return 0, ""
        case click.UsageError():
            where = f" (see {error.ctx.command_path} --help)" if error.ctx else ""
            return 2, error.format_message() + where
        case OptionError():
            return 2, str(error)
        case InputError() | TooLargeError() | MissingExtraError():
            return 1, str(error)
        case MemoryError():
            return 1, "out of memory: set --memory to what is free, or try --sample or --min-count"
        case RuntimeError() if "can't start new thread" in str(error):
            return 1, "the system allows no more threads or memory: try --threads 1"
        case OSError():
            return 1, f"{error.filename}: {error.strerror}" if error.filename else str(error)
    raise error


def main(arguments: Sequence[str]) -> int:
    """Run a command and return its exit code."""
    try:
        program._main_shell_completion({}, "fastalign1")
        with program.make_context("fastalign1", list(arguments)) as context:
            program.invoke(context)
        sys.stdout.flush()
    except click.exceptions.Exit as done:
        return done.exit_code
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return 2
    except (Exception, KeyboardInterrupt) as error:
        code, message = _failure(error)
        if message:
            console.say("error: " + " ".join(message.splitlines()))
        return code
    finally:
        console.close()
    return 0


def _interrupt(*_: object) -> NoReturn:
    """Handle Ctrl-C by raising KeyboardInterrupt, so that temporary files are cleaned up.

    A timer ends the process anyway if that stalls, or if the compiler swallows the exception.
    """
    timer = threading.Timer(5 if "distributed" in sys.modules else 1, os._exit, [_INTERRUPTED])
    timer.daemon = True
    timer.start()
    raise KeyboardInterrupt


def run() -> NoReturn:
    """Run the command line of this process, and end it."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Its threads would only slow the start.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _interrupt)
    use_one_heap()
    gc.set_threshold(200_000)  # Importing numba makes many objects and no garbage.
    code = main(sys.argv[1:])
    if "distributed" in sys.modules:
        sys.exit(code)  # Dask has handlers that must run at exit.
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError, AttributeError):
            stream.flush()
    os._exit(code)  # Every file is closed, and taking LLVM apart takes a tenth of a second.
