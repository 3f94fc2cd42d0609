"""Finding the command, and turning errors into one line and an exit code."""

import gc
import io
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
from fastalign1._base.machine import use_one_heap
from fastalign1._cli import commands, console, drop_ins

_INTERRUPTED = 128 + signal.SIGINT.value
"""The exit code after Ctrl-C, as shells report it."""
SECTIONS = {
    "Align": [
        commands.align,
        commands.sentences,
        commands.table,
        commands.train,
        commands.score,
        commands.encode,
    ],
    "Work on links": [
        commands.evaluate,
        commands.symmetrize,
        commands.convert,
        commands.subwords,
        commands.project,
    ],
    "Use what was learned": [
        commands.view,
        commands.lookup,
        commands.dictionary,
        commands.phrases,
        commands.translate,
    ],
    "Replace fast_align": [
        drop_ins.fast_align,
        drop_ins.atools,
        drop_ins.force_align,
        drop_ins.old_names,
    ],
    "Set up": [commands.compile],
}
"""The commands, under the headings of `--help`."""
COMMANDS = {str(command.name): command for section in SECTIONS.values() for command in section}


class _Commands(click.Group):
    """Lists the commands by section."""

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, section in SECTIONS.items():
            with formatter.section(title):
                formatter.write_dl([(f"{one.name:<11}", str(one.short_help)) for one in section])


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
        run_command = program.main(list(arguments), "fastalign1", standalone_mode=False)
        if callable(run_command):  # After --help or --version, there is nothing to run.
            run_command()
        sys.stdout.flush()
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
    if isinstance(sys.stdout, io.TextIOWrapper):  # On Windows, a pipe would get a code page.
        sys.stdout.reconfigure(encoding="utf-8")
    gc.set_threshold(200_000)  # Importing numba makes many objects and no garbage.
    code = main(sys.argv[1:])
    if "distributed" in sys.modules:
        sys.exit(code)  # Dask has handlers that must run at exit.
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError, AttributeError):
            stream.flush()
    os._exit(code)  # Every file is closed, and taking LLVM apart takes a tenth of a second.
