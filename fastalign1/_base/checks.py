"""Checking the value of one option. Every refusal is an `OptionError` that names the option."""

import math
import re
from collections.abc import Sequence
from numbers import Integral
from typing import TypeVar

from fastalign1._base.errors import OptionError

T = TypeVar("T")
_SIZE = re.compile(r"\s*(?P<number>\d+\.?\d*|\.\d+)\s*(?:(?P<prefix>[kmgt])(?P<binary>i?))?b?\s*")
_PREFIX_POWERS = {None: 0, "k": 1, "m": 2, "g": 3, "t": 4}


def check_choice(name: str, value: object, choices: Sequence[str]) -> None:
    """Refuse a value that is not one of `choices`."""
    if value not in choices:
        raise OptionError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def check_range(name: str, value: float | None, low: float, high: float = math.inf) -> None:
    """Refuse NaN, and a number that is not from `low` to `high`. None passes."""
    if value is not None and not low <= value <= high:
        allowed = f"at least {low:g}" if high == math.inf else f"between {low:.20g} and {high:,}"
        raise OptionError(f"{name} must be {allowed}, not {value}")


def check_count(name: str, value: int | None, low: int, high: float = math.inf) -> None:
    """Refuse anything but a whole number from `low` to `high`. None passes."""
    if value is not None and not isinstance(value, Integral):
        raise OptionError(f"{name} must be a whole number, not {value!r}")
    check_range(name, value, low, high)


def either_spelling(name: str, value: T | None, other_name: str, other_value: T | None) -> T | None:
    """Return the value of a keyword that has two spellings, and refuse two different values."""
    if value is not None and other_value is not None and value != other_value:
        raise OptionError(f"{name} and {other_name} are the same option: give only one")
    return other_value if value is None else value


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
