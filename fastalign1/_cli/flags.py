"""Making a click command of a function and of the declarations of its options."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import click

from fastalign1._base.declarations import Declaration, Section, declarations
from fastalign1._base.log import log
from fastalign1._base.options import Options
from fastalign1._cli import console

Selection = Sequence[str | Section]
"""Some options of `Options`: whole sections, and strings of names that are parted by spaces."""
_FILE = click.Path(allow_dash=True, readable=False)
_MOST_NEEDED = "Most needed"
_PATH_WORDS = ("FILE", "MODEL", "PREFIX", "DIR", "FOLDER")


class _Flag(click.Option):
    heading = "Options"


def _parameter(name: str, declared: Declaration, is_hidden: bool) -> click.Parameter:
    """Return an option's flag or argument. A flag collects all its uses, so that none is missed."""
    kind = declared.kind
    if isinstance(kind, tuple):
        kind = click.Choice(kind)
    elif kind not in (int, float):
        # A path is not checked here. The type only lets a shell complete it.
        kind = _FILE if declared.is_input or declared.flag.endswith(_PATH_WORDS) else str
    if not declared.flag.startswith("-"):
        count, is_required = declared.value_count, declared.is_required
        return click.Argument([name], is_required, type=kind, nargs=count, metavar=declared.flag)

    flags = [word for word in declared.flag.split() if word.startswith("-")]
    value: dict[str, Any] = {"is_flag": True, "default": ()}
    if declared.kind is not bool:
        metavar = " ".join(declared.flag.split()[len(flags) :])
        value = {"type": kind, "metavar": metavar, "nargs": max(declared.value_count, 1)}
    choices = ", ".join(declared.kind) if isinstance(declared.kind, tuple) else ""
    default = (
        f"{declared.default:g}" if declared.kind is float and declared.default else declared.default
    )
    help = declared.help.format(default=default, choices=choices)
    flag = _Flag(
        [*flags, name],
        help=help,
        multiple=True,
        required=declared.is_required,
        hidden=is_hidden,
        **value,
    )
    flag.heading = declared.heading
    return flag


def _value(declared: Declaration, parsed: Any) -> Any:
    """Return an option's value from what click has parsed, or None if it was not given."""
    if parsed in (None, ()):
        return None
    if declared.flag.startswith("-") and declared.value_count > 0:
        *earlier, parsed = parsed
        if earlier and (declared.kind is not bool or "/" in declared.flag):
            flag = declared.spelling(parsed)
            log.warning("%s is given more than once, and all but the last have no effect", flag)
    return declared.parse(parsed) if declared.parse else parsed


def _selected(group: type[Options], selection: Selection) -> Iterator[str]:
    for entry in selection:
        if isinstance(entry, str):
            yield from entry.split()
        else:
            declared = declarations(group)
            yield from (name for name in declared if declared[name].heading == entry.heading)


class Command(click.Command):
    """A command whose help shows the most needed flags, and then the others by heading."""

    most_needed: Sequence[str] = ()

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Write the part of the help that lists the flags."""
        groups: dict[str, list[tuple[str, str]]] = {_MOST_NEEDED: [], "Options": []}
        for param in self.get_params(ctx):
            if isinstance(param, click.Option) and (record := param.get_help_record(ctx)):
                heading = getattr(param, "heading", "Options")
                groups.setdefault(
                    _MOST_NEEDED if param.name in self.most_needed else heading, []
                ).append(record)
        formatter.width = max(formatter.width, 98)
        for heading, records in groups.items():
            if not records:
                continue
            with formatter.section(heading):
                formatter.write_dl([(f"{names:<24}", text) for names, text in records], col_max=24)


def command(
    summary: str,
    example: str,
    listed: Selection,
    unlisted: Selection = (),
    name: str | None = None,
    first: str = "",
) -> Callable[[Callable[[Any], None]], Command]:
    """Make a command of a function whose one parameter is annotated with its class of options.

    The command takes every option that this class adds to `Options`, and of the others those that
    are `listed` in its help or `unlisted`. The help shows those that are named in `first` at its
    top. The function's docstring is the help.
    """

    def decorate(function: Callable[[Any], None]) -> Command:
        group = function.__annotations__["options"]
        declared, hidden = declarations(group), list(_selected(group, unlisted))
        shown = list(_selected(group, listed))
        own = [
            name for name in declared if name not in declarations(Options) and name not in hidden
        ]
        parameters = [
            _parameter(name, declared[name], name not in shown + own)
            for name in dict.fromkeys([*shown, *own, *hidden])
        ]

        def run(parsed: dict[str, Any]) -> None:
            console.start(bool(parsed.get("quiet")))
            values = {name: _value(declared[name], parsed[name]) for name in parsed}
            function(group.of(values | {"owns_process": True}, are_flags=True))

        # click only parses. `main` runs what this returns, and so is the one to see any error.
        def callback(**parsed: Any) -> Callable[[], None]:
            return partial(run, parsed)

        command_name = name or function.__name__
        epilog = f"\b\nExample:\n  fastalign1 {command_name} {example}"
        made = Command(command_name, None, callback, parameters, function.__doc__, epilog, summary)
        made.most_needed = first.split()
        return made

    return decorate
