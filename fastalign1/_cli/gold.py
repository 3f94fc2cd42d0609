"""Reading the gold links that a command is given."""

from fastalign1._cli.options import Values
from fastalign1._formats.links.gold import read_gold
from fastalign1._links.evaluate import Gold


def gold_of(values: Values, name: str = "gold") -> Gold:
    """Read the gold in the file that this parameter names, as the flags for gold say."""
    base, swapped, first = (values[f"gold_{flag}"] for flag in ("base", "swapped", "first_id"))
    return read_gold(values[name], base=base, swapped=bool(swapped), first_id=first)
