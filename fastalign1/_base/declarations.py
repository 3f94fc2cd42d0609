"""How an option is declared: its type, default, range, flag and help, and when it applies.

An option is a field of a frozen dataclass. Its annotation is its type, and `Section.option` says
the rest. The command line builds its flags from these declarations, and Python's functions hand
their keywords to `Declared.of`, so both refuse the same values and give the same warnings.
"""

import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import Field, dataclass, field, fields, replace
from numbers import Integral
from types import UnionType
from typing import (
    Any,
    ClassVar,
    Literal,
    NamedTuple,
    Self,
    TypeVar,
    Union,
    dataclass_transform,
    get_args,
    get_origin,
)

from fastalign1._base.errors import OptionError
from fastalign1._base.log import log

Group = TypeVar("Group", bound="Declared")
_DECLARATIONS: dict[type, dict[str, "Declaration"]] = {}

_SIZE = re.compile(r"\s*(?P<number>\d+\.?\d*|\.\d+)\s*(?:(?P<prefix>[kmgt])(?P<binary>i?))?b?\s*")


_PREFIX_POWERS = {None: 0, "k": 1, "m": 2, "g": 3, "t": 4}


def check_choice(name: str, value: object, choices: Sequence[str]) -> None:
    """Refuse a value that is not one of `choices`."""
    if value not in choices:
        raise OptionError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def check_range(name: str, value: float | None, low: float, high: float = math.inf) -> None:
    """Refuse NaN, and a number that is not from `low` to `high`. None passes."""
    if isinstance(value, str):
        raise OptionError(f"{name} must be a number, not {value!r}")
    if value is not None and not low <= value <= high:
        allowed = f"at least {low:g}" if high == math.inf else f"between {low:.20g} and {high:,}"
        raise OptionError(f"{name} must be {allowed}, not {value}")


def check_count(name: str, value: int | None, low: float, high: float = math.inf) -> None:
    """Refuse anything but a whole number from `low` to `high`. None passes."""
    if value is not None and not isinstance(value, Integral):
        raise OptionError(f"{name} must be a whole number, not {value!r}")
    check_range(name, value, low, high)


def parse_size(size: str | float) -> int:
    """Return the bytes in a size such as 1.5G, 800MB or 2GiB."""
    if isinstance(size, str):
        match = _SIZE.fullmatch(size.lower())
        if not match:
            raise OptionError(f"memory must be a size such as 4G or 800M, not {size!r}")
        base = 1024 if match["binary"] else 1000
        size = float(match["number"]) * base ** _PREFIX_POWERS[match["prefix"]]
    check_range("memory", size, 1, 1e18)
    return int(size)


class When(NamedTuple):
    """A case in which an option has no effect, so that giving it earns a warning."""

    reason: str
    """This ends the sentence '--flag has no effect'. A {name} in it is that option's value."""
    holds: Callable[[Any], object]
    """This is given all the options, and tells whether the case is at hand."""


@dataclass(frozen=True, kw_only=True)
class Declaration:
    """All that is known of one option."""

    default: Any
    flag: str
    """The flag as `--help` shows it, such as '-o --output FILE', or an argument such as 'GOLD'.

    A shell completes paths for an input, and for a value that is called FILE, MODEL, PREFIX or DIR.
    An option that only Python has gives its keyword here.
    """
    help: str
    """In this text, {default} and {choices} are filled in."""
    heading: str
    no_effect: Sequence[When] = ()
    within: tuple[float, float] | None = None
    """The least and the greatest value of a number."""
    models: Collection[str] = ()
    """Only these models take the option, and the others refuse it. If it is empty, all take it."""
    is_input: bool = False
    """Whether it names files that are read, which no output may overwrite."""
    is_required: bool = False
    value_count: int = 1
    """How many values the flag takes, or -1 for any number."""
    parse: Callable[[Any], object] | None = None
    """What turns the text on the command line into the value, if the type does not."""
    kind: Any = None
    """The type of a value, or a tuple of the choices. This is read from the annotation."""

    def spelling(self, value: object) -> str:
        """Return the flag by which the command line would give this value."""
        flags = [word for word in self.flag.split() if word.startswith("-")] or [self.flag]
        return flags[-1].split("/")[-1 if value is False else 0]

    def check(self, name: str, value: Any) -> None:
        """Refuse a value that the option cannot have."""
        if isinstance(self.kind, tuple):
            check_choice(name, value, self.kind)
        elif self.kind is bool and isinstance(value, str):
            raise OptionError(f"{name} must be True or False, not {value!r}")
        elif self.within:
            (check_count if self.kind is int else check_range)(name, value, *self.within)


class Section(NamedTuple):
    """A heading of `--help`, and the cases in which none of the options under it has an effect."""

    heading: str
    no_effect: Sequence[When] = ()

    def option(
        self, default: Any, flag: str, help: str = "", no_effect: Sequence[When] = (), **facts: Any
    ) -> Any:
        """Return the field for an option. The `facts` are further fields of `Declaration`."""
        facts |= {"heading": self.heading, "no_effect": [*self.no_effect, *no_effect]}
        return _as_field(Declaration(default=default, flag=flag, help=help, **facts))


option = Section("Options").option
"""This declares an option that stands under no special heading."""


def input_argument(name: str, **facts: Any) -> Any:
    """Return the field for an argument of a command that names a file to read."""
    return option(None, name, is_input=True, is_required=True, **facts)


def adjusted(group: type["Declared"], name: str, **changes: Any) -> Any:
    """Return the field for an option of another `group` that one command uses in its own way."""
    return _as_field(replace(declarations(group)[name], **changes))


def _as_field(declaration: Declaration) -> Any:
    return field(default=declaration.default, metadata={"declaration": declaration})


def declarations(group: type["Declared"]) -> dict[str, Declaration]:
    """Return a group's options by name. Fields that only the package sets are left out."""
    if group in _DECLARATIONS:
        return _DECLARATIONS[group]
    declared = {}
    for member in fields(group):
        if "declaration" in member.metadata:
            is_union = get_origin(member.type) in (Union, UnionType)
            kind = get_args(member.type)[0] if is_union else member.type
            kind = get_args(kind) if get_origin(kind) is Literal else kind
            declared[member.name] = replace(member.metadata["declaration"], kind=kind)
    return _DECLARATIONS.setdefault(group, declared)


@dataclass_transform(kw_only_default=True, frozen_default=True)
class Declared:
    """The base class of every group of options, which makes each a frozen dataclass.

    The groups share the methods here. To generate them for each would delay every command.
    """

    __dataclass_fields__: ClassVar[dict[str, Field[Any]]]
    _defaults: ClassVar[dict[str, Any]]

    def __init_subclass__(cls) -> None:
        dataclass(cls, frozen=True, kw_only=True, init=False, repr=False, eq=False)
        cls._defaults = {member.name: member.default for member in fields(cls)}

    def __init__(self, **values: Any) -> None:
        declared = declarations(type(self))
        for name, value in values.items():
            if value is not self._defaults[name] and value is not None and name in declared:
                declared[name].check(name.replace("_", "-"), value)
        vars(self).update(self._defaults, **values)
        self.__post_init__()

    def __eq__(self, other: object) -> bool:
        return type(self) is type(other) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash(tuple(vars(self).values()))

    def __post_init__(self) -> None:
        """A group extends this to refuse what its declarations cannot tell, such as a mixture."""

    @classmethod
    def of(cls, values: Mapping[str, Any], are_flags: bool = False) -> Self:
        """Return the options that a user gave, and warn of those that have no effect.

        Values that are None or that name no option are passed over, so a public function can hand
        in its `locals()`. Unless they `are_flags`, those that equal their default earn no warning.
        """
        known = cls.__dataclass_fields__
        given = {
            name: value for name, value in values.items() if name in known and value is not None
        }
        options = cls(**given, **({"given": tuple(given)} if "given" in known else {}))
        for name, value in given.items():
            declared = declarations(cls).get(name)
            if declared and (are_flags or declared.default is None or value != declared.default):
                reasons = (case.reason for case in declared.no_effect if case.holds(options))
                if reason := next(reasons, None):
                    flag = declared.spelling(value)
                    log.warning("%s has no effect %s", flag, reason.format_map(vars(options)))
        return options

    def only(self, group: type[Group]) -> Group:
        """Return just those of these options that belong to one of their groups."""
        return group(**{member.name: getattr(self, member.name) for member in fields(group)})
