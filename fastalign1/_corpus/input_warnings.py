"""What is worth a warning in a corpus: odd lines, odd text, and sides that stop being parallel.

The findings are gathered over a whole input, and reported once.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import I64, Array
from fastalign1._base.direction import SIDE_NAMES, SOURCE, TARGET
from fastalign1._base.errors import InputError
from fastalign1._base.log import listed, located, log
from fastalign1._base.options import TextOptions
from fastalign1._base.threads import in_order
from fastalign1._corpus.corpus import Corpus, Origin, usable_pairs
from fastalign1._corpus.encode import is_unspaced_letter, odd_space_lines
from fastalign1._corpus.side import Side

# A line's misfit is the gap between its two log lengths, over the gap that unrelated lines show:
# about 0.25 for translations and 1 for the rest.
_PLAIN_MISFIT = 0.65
_SLIGHT_MISFIT = 0.45
"""Where many sentences are short, drifted lines misfit little more than this."""
_EVIDENCE = 20.0
"""About how much excess misfit a run of lines must add up to, to be reported."""
_EVIDENCE_PER_LINE = 0.1
"""A long run must also have this much for each of its lines."""
_FEWEST_LINES = 20
"""The fewest lines that can show whether two files are parallel."""
_LONGEST_SHIFT = 10
_LINES_AT_ONCE = 1 << 16


class _Stretch(NamedTuple):
    """Some consecutive lines' running sum of excess misfit, which is 0 before the first of them."""

    total: float
    lowest: float
    lowest_at: int
    highest: float
    highest_at: int
    best_gain: float
    """The greatest rise of the sum within these lines."""
    best_run: slice


def _stretch(misfits: Array, usual: float, first: int) -> _Stretch:
    running = np.zeros(len(misfits) + 1)
    np.cumsum(misfits - usual, dtype=np.float64, out=running[1:])
    gain = running - np.minimum.accumulate(running)
    low, high, stop = int(running.argmin()), int(running.argmax()), int(gain.argmax())
    run = slice(first + int(running[: stop + 1].argmin()), first + stop)
    return _Stretch(
        running[-1], running[low], first + low, running[high], first + high, gain[stop], run
    )


def _worst_run(misfits: Array, usual: float, threads: int) -> slice | None:
    """Return the run of lines whose misfits exceed `usual` by the most, if that is by enough."""

    def stretch_from(first: int) -> _Stretch:
        return _stretch(misfits[first : first + _LINES_AT_ONCE], usual, first)

    gain, run = 0.0, slice(0, 0)
    # The running sum so far, and its lowest point.
    total, lowest, lowest_at = 0.0, 0.0, 0
    for stretch in in_order(stretch_from, list(range(0, len(misfits), _LINES_AT_ONCE)), threads):
        if total + stretch.highest - lowest > gain:
            gain, run = total + stretch.highest - lowest, slice(lowest_at, stretch.highest_at)
        if stretch.best_gain > gain:
            gain, run = stretch.best_gain, stretch.best_run
        if total + stretch.lowest < lowest:
            lowest, lowest_at = total + stretch.lowest, stretch.lowest_at
        total += stretch.total
    # A short run in mid-file must be plainer than one that lasts to the end.
    needed = _EVIDENCE / 2 if run.stop > len(misfits) - _FEWEST_LINES else 2 * _EVIDENCE
    return run if gain >= max(needed, _EVIDENCE_PER_LINE * (run.stop - run.start)) else None


def _a_shift_fits(source_logs: Array, target_logs: Array, run: slice, unrelated: float) -> bool:
    """Tell whether the start of a run is parallel once one side is moved by a few lines."""
    source, target = source_logs[run][:2000], target_logs[run][:2000]
    shifts = range(-_LONGEST_SHIFT, _LONGEST_SHIFT + 1)
    gaps = {shift: np.abs(source - np.roll(target, shift)).mean() for shift in shifts}
    return bool(min(gaps.values()) < min(0.5 * unrelated, 0.7 * gaps[0]))


def drift_start(source_offsets: I64, target_offsets: I64, threads: int = 1) -> int | None:
    """Return the row near which two sides' sentence lengths stop correlating, if they do."""
    if len(source_offsets) <= 2 * _FEWEST_LINES:
        return None
    logs = np.log(np.arange(1, 1025, dtype=np.float32))

    def rows_and_logs(first: int) -> tuple[Array, Array, Array]:
        bounds = slice(first, first + _LINES_AT_ONCE + 1)
        source, target = np.diff(source_offsets[bounds]), np.diff(target_offsets[bounds])
        rows = np.flatnonzero(np.minimum(source, target))
        return (
            first + rows,
            logs.take(source[rows], mode="clip"),
            logs.take(target[rows], mode="clip"),
        )

    pieces = in_order(rows_and_logs, list(range(0, len(source_offsets), _LINES_AT_ONCE)), threads)
    rows, source_logs, target_logs = map(np.concatenate, zip(*pieces, strict=True))
    if len(rows) < 2 * _FEWEST_LINES:
        return None
    target_logs += source_logs.mean() - target_logs.mean()
    unrelated = np.abs(source_logs - np.roll(target_logs, len(rows) // 2 + 1)).mean()
    if unrelated < 0.1:
        return None
    misfits = np.minimum(np.abs(source_logs - target_logs) / unrelated, 2)
    slight_run = _worst_run(misfits, _SLIGHT_MISFIT, threads)
    if slight_run is None:
        return None
    if _a_shift_fits(source_logs, target_logs, slight_run, unrelated):
        return int(rows[slight_run.start])
    # With no shift that fits, only a plain misfit after a parallel start is evidence.
    run = _worst_run(misfits, _PLAIN_MISFIT, threads)
    if run and run.start >= _FEWEST_LINES and misfits[: run.start].mean() < 0.5:
        return int(rows[run.start])
    return None


def _place(origin: Origin) -> str | None:
    names = dict.fromkeys("stdin" if path == "-" else path for path in origin.paths if path)
    return " and ".join(names) or None


class _Finding(NamedTuple):
    place: str | None
    counted: str
    message: str


@dataclass
class InputWarnings:
    """For each file and message, how many lines it concerns, and the first three of them."""

    _lines_by_message: dict[_Finding, tuple[int, list[int]]] = field(default_factory=dict)
    _drift: str | None = None

    def add(self, origin: Origin, message: str, rows: I64) -> None:
        """Note the pairs in these `rows`. Their count and their lines replace {} in `message`."""
        if len(rows):
            finding = _Finding(_place(origin), origin.counted, message)
            self.merge(InputWarnings({finding: (len(rows), (rows[:3] + origin.line).tolist())}))

    def note(self, message: str, path: str | None, line: int, counted: str = "line") -> None:
        """Do what `add` does, for one line of one file."""
        self.add(Origin((path, path), line, counted), message, np.zeros(1, np.int64))

    def remark(self, origin: Origin, message: str) -> None:
        """Note something about the input as a whole."""
        self.add(origin, message, np.zeros(1, np.int64))

    def merge(self, later: "InputWarnings") -> None:
        """Add what was found in a later part of the input."""
        for finding, (count, lines) in later._lines_by_message.items():
            earlier_count, earlier_lines = self._lines_by_message.get(finding, (0, []))
            self._lines_by_message[finding] = earlier_count + count, (earlier_lines + lines)[:3]
        self._drift = self._drift or later._drift

    def check_drift(self, corpus: Corpus, threads: int = 1) -> None:
        """Note where the two sides seem to stop being parallel."""
        if self._drift is not None:
            return
        origin = corpus.origin
        if (
            start := drift_start(corpus.source.offsets, corpus.target.offsets, threads)
        ) is not None:
            sides = "sides" if origin.paths[0] == origin.paths[1] else "files"
            self._drift = located(
                f"the {sides} seem to drift apart near {origin.counted} {start + origin.line}:"
                " from there on, the lengths of their lines do not match",
                _place(origin),
            )

    def check_lengths(self, corpus: Corpus, max_length: int, strict: bool) -> None:
        """Note the empty and overlong pairs, or refuse the first if `strict`."""
        origin = corpus.origin
        rows = np.flatnonzero(~usable_pairs(corpus, max_length))
        lengths = [side.offsets[rows + 1] - side.offsets[rows] for side in corpus.sides]
        is_long = np.maximum(*lengths) > max_length
        if strict and len(rows):
            side = TARGET if 0 < lengths[SOURCE][0] <= max_length else SOURCE
            length = lengths[side][0]
            fault = f"has {length} tokens, over --max-length" if is_long[0] else "is empty"
            cause = f"the {SIDE_NAMES[side]} sentence {fault} (--strict)"
            raise InputError(cause, origin.paths[side], origin.line + int(rows[0]), origin.counted)
        self.add(origin, "{} with an empty side, so with no links", rows[~is_long])
        message = f"{{}} with over {max_length} tokens on a side: skipped (see --max-length)"
        self.add(origin, message, rows[is_long])

    def report(self) -> None:
        """Log each finding as a warning, and forget it."""
        for (place, counted, message), (count, lines) in self._lines_by_message.items():
            log.warning(
                "%s",
                located(message.replace("{}", listed(count, "pair", lines, counted)), place),
            )
        if self._drift:
            log.warning("%s", self._drift)
        self._lines_by_message, self._drift = {}, None


_ODD_SPACE_WARNINGS = {
    "unicode": "{} with a Unicode space, such as a no-break space: it splits tokens here, but not"
    " in fast_align or with --split ascii",
    "ascii": "{} with a Unicode space, such as a no-break space: it is kept inside its token",
}
_MARKER = re.compile(r"<(?!unk>)([a-z][\w-]{0,20})(?:>|$)", re.IGNORECASE)
_SAMPLE_ROWS = 50
_LONGEST_USUAL_WORD = 3.5
"""Words in scripts without spaces average fewer characters than this."""


def note_oddities(corpus: Corpus, options: TextOptions, input_warnings: InputWarnings) -> None:
    """Check pairs that are split at ASCII whitespace only, and will next be split by `options`."""
    sides = [side for side in corpus.sides if not side.presplit]
    for side in sides:
        _note_markers(corpus, side, input_warnings)
    odd_rows = np.unique(np.concatenate([np.zeros(0, np.int64), *map(odd_space_lines, sides)]))
    input_warnings.add(corpus.origin, _ODD_SPACE_WARNINGS[options.split], odd_rows)
    sample = corpus[:_SAMPLE_ROWS]
    for index, name in enumerate(SIDE_NAMES):
        side = sample.sides[index]
        if side.presplit:
            continue
        if _is_numbered(side):
            message = f"the {name} lines start with a running number, which is read as a word"
            input_warnings.remark(corpus.origin, f"{message}: choose the text with --columns")
        tokens = side.vocabulary.lines.take(side.tokens[:200].astype(np.int64)).strings()
        token_counts = len(side.tokens), len(sample.sides[1 - index].tokens)
        if not options.tokenize and lacks_spaces(tokens, *token_counts):
            message = (
                f"the {name} text has no spaces between its words, so phrases are read as words"
            )
            input_warnings.remark(corpus.origin, f"{message}: give --tokenize")


def _first_words(side: Side) -> tuple[np.ndarray, np.ndarray]:
    """Return the sentences that are not empty, and the first word of each."""
    rows = np.flatnonzero(side.lengths)
    return rows, side.tokens[side.offsets[rows]]


def _note_markers(corpus: Corpus, side: Side, input_warnings: InputWarnings) -> None:
    """Note the sentences that start with a tag, such as <range> or <s snum=1>."""
    words = side.vocabulary.lines
    starts_with_bracket = words.text[words.bounds[:-1]] == ord("<")
    bracketed = np.flatnonzero(starts_with_bracket).tolist()
    if not any(_MARKER.match(words[word].decode()) for word in bracketed):
        return
    rows, first_words = _first_words(side)
    for word in np.unique(first_words[starts_with_bracket[first_words]])[:5].tolist():
        if match := _MARKER.match(words[word].decode()):
            marker = match[0] if match[0].endswith(">") else f"{match[0]} ...>"
            name = SIDE_NAMES[side is corpus.target]
            message = f"{{}} with the marker {marker} on the {name} side, which is read as a word"
            input_warnings.add(corpus.origin, message, rows[first_words == word])


def _is_numbered(side: Side) -> bool:
    """Tell whether the sentences start with consecutive numbers."""
    _, first_words = _first_words(side)
    numbers = [side.vocabulary.lines[word] for word in first_words.tolist()]
    if len(numbers) < 3 or not all(number.isdigit() and len(number) < 15 for number in numbers):
        return False
    return bool((np.diff([int(number) for number in numbers]) == 1).all())


def lacks_spaces(tokens: Sequence[str], token_count: int, other_token_count: int) -> bool:
    """Tell whether most `tokens` are in a script without spaces, and too long to be its words.

    They are the first of a side that has `token_count` in all.
    """
    unspaced = [token for token in tokens if not token.isascii() and is_unspaced_letter(token[0])]
    if not tokens or len(unspaced) < len(tokens) / 2:
        return False
    mean_length = sum(map(len, unspaced)) / len(unspaced)
    return mean_length > 3 * _LONGEST_USUAL_WORD or (
        mean_length > _LONGEST_USUAL_WORD and 2 * token_count <= other_token_count
    )
