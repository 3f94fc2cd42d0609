"""The two sides of a corpus, and the two directions in which a model can run between them."""

from enum import IntEnum
from typing import Literal

SOURCE, TARGET = 0, 1
"""The places of the user's two columns in any tuple that has an item for each side."""
SIDE_NAMES = ("source", "target")


class Direction(IntEnum):
    """Which side a model is given, and which side it emits (that is, generates).

    Links are always written source-target, whichever direction found them.
    """

    FORWARD = 0
    """Given the source, the model emits the target."""
    REVERSE = 1
    """Given the target, the model emits the source."""

    @staticmethod
    def from_flag(reverse: bool | None) -> "Direction":
        """Return the direction that a user's `reverse` option asks for."""
        return Direction.REVERSE if reverse else Direction.FORWARD

    @property
    def given_side(self) -> int:
        """SOURCE or TARGET: the side that the model conditions on."""
        return SOURCE if self is Direction.FORWARD else TARGET

    @property
    def emitted_side(self) -> int:
        """SOURCE or TARGET: the side that the model generates."""
        return TARGET if self is Direction.FORWARD else SOURCE

    @property
    def opposite(self) -> "Direction":
        """The other direction."""
        return Direction.REVERSE if self is Direction.FORWARD else Direction.FORWARD

    @property
    def label(self) -> Literal["forward", "reverse"]:
        """'forward' or 'reverse', as options, messages and model files spell it."""
        return "forward" if self is Direction.FORWARD else "reverse"


BOTH_DIRECTIONS = (Direction.FORWARD, Direction.REVERSE)
