"""The options of each tool and of its command, beyond those that every job has."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from math import inf
from typing import Any, Literal

from fastalign1._base.declarations import (
    Declared,
    Section,
    When,
    adjusted,
    declarations,
    input_argument,
    option,
)
from fastalign1._base.direction import Direction
from fastalign1._base.errors import OptionError
from fastalign1._base.options import (
    BOTH_DIRECTIONS_ANYWAY,
    HEURISTICS,
    WITH_LOAD,
    WITHOUT_CORPUS,
    Heuristic,
    LinkFormat,
    ModelName,
    Options,
    PathLike,
    Shown,
    Smoothing,
    SubwordStyle,
    comma_separated,
)

GlossaryFormat = Literal["tsv", "csv", "jsonl", "parquet", "arrow", "xlsx", "tbx"]
RowFormat = Literal["tsv", "csv", "jsonl", "parquet", "arrow", "xlsx", "tmx"]
MOST_VIEWED_PAIRS = 100_000

_ONE_THREAD = When("on this command", lambda _: True)
_WITHOUT_GOLD = When("without --gold", lambda options: options.gold is None)
_WITH_RANK = When("with --rank", lambda options: options.rank)
_PAIRS, _LABELS = Section("Pairs"), Section("Labels (give one)")


class TableSelection(Declared):
    """Which entries of a model's table are wanted."""

    threshold: float = option(
        0.0, "--threshold P", "Keep translations with at least this probability.", within=(0, 1)
    )
    top: int | None = option(
        None, "--top K", "Keep each word's K best translations.", within=(1, inf)
    )
    reverse: bool = option(False, "--reverse", "Go from target to source.")

    @property
    def table_direction(self) -> Direction:
        """The direction of the table."""
        return Direction.from_flag(self.reverse)


class TableOptions(Options, TableSelection):
    """The options of `table` and `model1_table`."""

    corpus: Any = adjusted(Options, "corpus", flag="[CORPUS]", is_required=False)
    model: ModelName = adjusted(Options, "model", default="ibm1")

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.corpus is None) == (self.load is None):
            raise OptionError("give a corpus or --load MODEL" + ", not both" * (not self.trains))


class TrainCommandOptions(Options):
    """The options of the command `train`."""

    output: PathLike = option("-", "-o --output MODEL", "The file to write.", is_required=True)
    load: Any = adjusted(
        Options, "load", help="With --fit: fit this saved model instead of training."
    )
    reverse: bool = adjusted(
        TableSelection,
        "reverse",
        no_effect=[
            WITH_LOAD,
            BOTH_DIRECTIONS_ANYWAY,
            When("with --direction", lambda options: "direction" in options.given),
        ],
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.load is not None and self.fit is None:
            raise OptionError("--load goes with --fit here; to train on from a model, use --start")


class LinkOutputOptions(Options):
    """How links are written, and which lexical tables are counted from them."""

    format: LinkFormat | None = option(None, "--format NAME", "{choices}.")
    marian: PathLike | None = option(
        None, "--marian PREFIX", "Also write lexical tables PREFIX.s2t and PREFIX.t2s."
    )
    moses: PathLike | None = option(
        None, "--moses PREFIX", "Also write lexical tables PREFIX.f2e and PREFIX.e2f."
    )


class ConvertOptions(LinkOutputOptions):
    """The options of `convert`."""

    links: Any = adjusted(Options, "links", help="The corpus's links, as i-j.", is_required=True)


class AlignOptions(LinkOutputOptions, TableSelection):
    """The options of `align`."""

    save: PathLike | None = option(None, "--save MODEL", "Also save the model.")
    table: PathLike | None = option(
        None, "--table FILE", "Also write the table (--top K, by default 10; --threshold P)."
    )
    reverse: bool = adjusted(
        TableSelection,
        "reverse",
        no_effect=[
            When(
                "with --symmetrize",
                lambda options: options.symmetrize not in (None, "reverse") and not options.table,
            )
        ],
    )
    fit: Any = adjusted(
        Options,
        "fit",
        no_effect=[
            When(
                "on the links of this symmetrisation, only on their probabilities",
                lambda options: options.symmetrize not in (None, "posterior") and not options.save,
            )
        ],
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require("table", "top", "threshold")
        self.require("save", "prune", "language_model")

    @property
    def table_selection(self) -> TableSelection:
        """The entries for --table. A whole table would be far larger than the links."""
        selection = self.only(TableSelection)
        return selection if {"top", "threshold"} & {*self.given} else replace(selection, top=10)


class EncodeOptions(Options):
    """The options of `encode`."""

    output: PathLike = adjusted(
        Options, "output", help="FILE.parquet or FILE.arrow.", is_required=True
    )


def _temp_dir_used_if(spills: Callable[[Any], object]) -> Any:
    """Return the field `temp_dir` for a tool that `spills` to disk itself under some options."""
    cases = [
        When(reason, lambda options, holds=holds: holds(options) and not spills(options))  # type: ignore[misc]
        for reason, holds in declarations(Options)["temp_dir"].no_effect
    ]
    return adjusted(Options, "temp_dir", no_effect=cases)


class ScoreOptions(Options):
    """The options of `score`."""

    explain: bool = option(False, "--explain", "Print a table of each score and its parts.")
    min_score: float | None = option(
        None,
        "--min-score X",
        "Write the rows that reach X instead, with all their columns.",
        within=(0, 1),
    )
    target_output: PathLike | None = option(
        None, "--target-output FILE", "With --min-score: the target side here, the source in -o."
    )
    temp_dir: PathLike | None = _temp_dir_used_if(
        lambda options: options.min_score is not None and not options.target_output
    )

    shows: Shown = "tokens"
    takes_mismatched_sides: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require("min_score", "target_output")
        if self.min_score is not None and self.explain:
            raise OptionError("give --explain or --min-score, not both")


class SentenceOptions(Options):
    """The options of `sentences` and `align_sentences`."""

    source: PathLike = input_argument("SOURCE")
    target: PathLike = input_argument("TARGET")
    one_per_line: bool = option(
        False, "--one-per-line", "Each line of plain text is a sentence already."
    )
    min_score: float | None = option(
        None, "--min-score X", "Keep only the pairs with at least this probability.", within=(0, 1)
    )
    format: RowFormat | None = option(None, "--format NAME", "{choices}.")
    encoding: str | None = adjusted(
        Options,
        "encoding",
        no_effect=[],
        help="The text's encoding, or one for each side: utf-8,latin-1.",
    )
    load: Any = adjusted(Options, "load", help="Start from what a saved model knows.")
    dictionary: Any = adjusted(Options, "dictionary", help="Start from these word pairs.")
    languages: Sequence[str] | None = option(
        None, "--languages A,B", "The codes for TMX, such as en,zh-CN.", parse=comma_separated
    )

    @property
    def encoding_of_sides(self) -> Sequence[str | None]:
        """The encodings of the source and of the target."""
        if self.encoding is None:
            return None, None
        source, _, target = self.encoding.partition(",")
        return source, target or source


class GoldOptions(Options):
    """The options of a command that compares links with gold links."""

    gold: Any = option(
        None,
        "--gold FILE",
        "Mark right, wrong and missed links; with --edit, start from it.",
        is_input=True,
    )
    gold_base: int | None = adjusted(Options, "gold_base", no_effect=[_WITHOUT_GOLD])
    gold_swapped: bool = adjusted(Options, "gold_swapped", no_effect=[_WITHOUT_GOLD])
    gold_first_id: int | None = adjusted(Options, "gold_first_id", no_effect=[_WITHOUT_GOLD])


class EvaluateOptions(GoldOptions):
    """The options of `evaluate`."""

    links: Any = input_argument("LINKS")
    gold: Any = input_argument("GOLD")
    json: bool = option(
        False, "--json", "Print one object: precision, recall, f1 and aer, as fractions."
    )
    first: bool = option(False, "--first", "The gold covers only the first pairs; score those.")


class SymmetrizeOptions(Options):
    """The options of `symmetrize`."""

    forward_links: str = input_argument("FORWARD")
    reverse_links: str = input_argument("REVERSE")
    symmetrize: Heuristic = option(HEURISTICS[-1], "--symmetrize HOW", "{choices} (the default).")
    threads: int | None = adjusted(Options, "threads", no_effect=[_ONE_THREAD])


class SubwordOptions(Options):
    """The options of `subwords`. The job's corpus is the text, or the pieces if there is none."""

    links: Any = adjusted(Options, "links", help="The links to move.", is_required=True)
    text: Any = adjusted(
        Options, "pieces", flag="--text SOURCE TARGET", help="The text whose words the links count."
    )
    to: Literal["subwords", "words"] = option(
        "subwords", "--to WHAT", "subwords (default) or words."
    )
    style: SubwordStyle | None = option(
        None,
        "--style NAME",
        "Without --text: sentencepiece (▁), bpe (@@) or wordpiece (##).",
        [When("with --text, which needs no marks", lambda options: options.text is not None)],
    )


class ProjectOptions(Options):
    """The options of `project`. Python gives the labels as lists, except for `conll`."""

    tags: Any = _LABELS.option(
        None,
        "--tags FILE",
        "A line for each pair, with a tag for each word: BIO or other.",
        is_input=True,
    )
    spans: Any = _LABELS.option(
        None,
        "--spans FILE",
        'A JSON list for each pair: [[start, stop, "label"], ...], in words.',
        is_input=True,
    )
    conll: Any = _LABELS.option(
        None,
        "--conll FILE",
        "The source's words and tags, as CoNLL-2003 or CoNLL-U.",
        is_input=True,
    )
    char_spans: Any = _LABELS.option(
        None,
        "--char-spans FILE",
        "Spans in characters, as SQuAD and spaCy give them.",
        is_input=True,
    )
    markup: bool = _LABELS.option(
        False, "--markup", "Put the source's HTML or XLIFF tags into the translation."
    )
    tag_names: Any = _LABELS.option(
        None,
        "--tag-names NAMES",
        "If the tags are numbers, their classes in order: O,B-PER,I-PER.",
        [When("without --tags", lambda options: options.tags is None)],
        parse=lambda text: [name.strip() for name in text.split(",")],
    )
    report: PathLike | None = _LABELS.option(
        None, "--report FILE", "Write how many labels each pair lost, and how sure it is."
    )
    temp_dir: PathLike | None = _temp_dir_used_if(lambda options: options.markup)
    shows: Shown = "tokens"
    needs_good_links: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        labels = self.tags, self.spans, self.conll, self.char_spans, self.markup or None
        if sum(kind is not None for kind in labels) != 1:
            raise OptionError("give one of --tags, --spans, --conll, --char-spans and --markup")


def _rows_of_lines(text: str) -> range:
    """Turn lines that count from 1, such as '101-200', into rows that count from 0."""
    match = re.fullmatch(r"(\d{1,15})(?:[-:](\d{1,15}))?", text)
    if not match or not 1 <= int(match[1]) <= int(match[2] or match[1]):
        raise OptionError("--lines must be a line or a range of lines from 1, such as 101-200")
    return range(int(match[1]) - 1, int(match[2] or match[1]))


class ViewOptions(GoldOptions):
    """The options of `view`. `lines` and `word` narrow the pairs down, and the rest picks some."""

    output: PathLike = adjusted(
        Options, "output", help="Write a web page here; without it, print grids of text."
    )
    format: Literal["html", "text"] | None = option(
        None, "--format NAME", "html or text, whatever the output."
    )
    edit: bool = option(
        False, "--edit", "Make the page an editor, to correct links and download them as gold."
    )
    lines: range | None = _PAIRS.option(
        None, "--lines A-B", "Show these lines (default: the first 1000).", parse=_rows_of_lines
    )
    random: int | None = _PAIRS.option(
        None,
        "--random N",
        "Show N pairs drawn at random (see --seed).",
        within=(1, MOST_VIEWED_PAIRS),
    )
    worst: int | None = _PAIRS.option(
        None, "--worst N", "Show the N pairs with the lowest scores.", within=(1, MOST_VIEWED_PAIRS)
    )
    word: str | None = _PAIRS.option(None, "--word WORD", "Show only pairs that hold this word.")
    seed: int = adjusted(
        Options,
        "seed",
        no_effect=[
            When(
                "when nothing is drawn at random",
                lambda options: (
                    not (options.random or (options.trains and options.is_training_random))
                ),
            )
        ],
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.worst and (self.random or self.links is not None):
            raise OptionError("--worst goes with neither --random nor --links")


class LookupOptions(Options):
    """The options of `lookup`."""

    load: Any = input_argument("MODEL")
    words: Sequence[str] = option((), "WORD...", is_required=True, value_count=-1)
    top: int = option(
        10, "--top K", "Keep each word's K best translations (default {default}).", within=(1, inf)
    )
    corpus: Any = adjusted(
        Options,
        "corpus",
        flag="--corpus FILE",
        help="Find examples and terms here; give it twice for two files.",
        is_required=False,
    )
    examples: int = option(
        3,
        "--examples N",
        "Examples for each word (default {default}).",
        [WITHOUT_CORPUS],
        within=(0, inf),
    )
    json: bool = option(False, "--json", "Print an object for each word and side.")
    threads: int | None = adjusted(Options, "threads", no_effect=[WITHOUT_CORPUS])
    shows: Shown = "tokens"


class GlossaryOptions(Options):
    """The options of `dictionary`."""

    format: GlossaryFormat | None = option(
        None, "--format NAME", "{choices} (default: by suffix, or tsv)."
    )
    memory: str | float | None = adjusted(Options, "memory", no_effect=[])
    max_words: int = option(
        1,
        "--max-words N",
        "Find terms of up to N words on a side too, and list them first.",
        within=(1, inf),
    )
    min_links: int = option(
        2, "--min-links N", "Keep pairs linked this often (default {default}).", within=(1, inf)
    )
    threshold: float = option(
        0.1,
        "--threshold P",
        "Keep pairs this probable both ways (default {default}).",
        within=(0, 1),
    )
    all_tokens: bool = option(False, "--all-tokens", "Keep numbers and punctuation too.")
    languages: Sequence[str] | None = option(
        None,
        "--languages A,B",
        "The codes for TBX, such as en,zh-CN (default: the corpus's).",
        parse=comma_separated,
    )
    lowercase: bool | None = option(
        None, "--lowercase/--keep-case", "Fold case, in training too (default: as the model does)."
    )
    temp_dir: PathLike | None = _temp_dir_used_if(lambda _: True)
    shows: Shown = "tokens"
    needs_good_links: bool = True
    parts_linked_words: bool = True


class PhraseOptions(Options):
    """The options of `phrases`, which has its own use for memory and for temporary files."""

    max_phrase: int = option(
        7, "--max-phrase N", "Words on each side (default {default}).", within=(1, 50)
    )
    min_links: int = adjusted(GlossaryOptions, "min_links", default=1)
    memory: str | float | None = adjusted(Options, "memory", no_effect=[])
    temp_dir: PathLike | None = _temp_dir_used_if(lambda _: True)


class TranslateOptions(Options):
    """The options of `translate` and `Translator`."""

    load: Any = input_argument("MODEL")
    file: str = option("-", "[FILE]", is_input=True)
    reverse: bool = adjusted(TableSelection, "reverse")
    rank: bool = option(
        False,
        "--rank",
        "Each line is a sentence and its candidates, parted by tabs."
        " Print line, total, ln p(f|e), ln p(e) and candidate, best first.",
    )
    smoothing: Smoothing = option(
        "kneser-ney", "--smoothing NAME", "kneser-ney (default) or add-one."
    )
    beam: int = option(
        20,
        "--beam N",
        "Hypotheses kept at each step (default {default}).",
        [_WITH_RANK],
        within=(1, 10_000),
    )
    window: int = option(
        3,
        "--window N",
        "Reorder within N words; 1 keeps the order (default {default}).",
        [_WITH_RANK],
    )
    encoding: str | None = adjusted(Options, "encoding", no_effect=[])
    threads: int | None = adjusted(Options, "threads", no_effect=[_ONE_THREAD])
