"""`fastalign1 score`."""

from fastalign1._base.errors import OptionError
from fastalign1._base.suffixes import format_of_output
from fastalign1._cli.options import (
    CORPUS,
    ENCODER,
    FILE,
    LOAD,
    OUTPUT,
    READING,
    RUNNING,
    TRAINING,
    TUNING,
    Option,
    Values,
    define,
    fraction_option,
    unlisted,
)

_STAGE = "scores"


def _write_scores(values: Values) -> None:
    """Write each pair's score."""
    from fastalign1._cli import calls
    from fastalign1._cli.files import Files
    from fastalign1._formats.tables.tabular import TABULAR_FORMATS, write_records
    from fastalign1._tools.filtering import printed_scores, score_lines

    path = values["output"]
    format_name = format_of_output(path, TABULAR_FORMATS)
    with (
        Files.of_command(values, path) as files,
        calls.linked_corpus(values, probabilities=True, stage=_STAGE) as linked,
    ):
        if format_name in ("parquet", "arrow", "xlsx"):
            scores = (score for batch in linked.batches(printed_scores) for score in batch.tolist())
            write_records(
                files[path], format_name, ["score"], ({"score": score} for score in scores)
            )
            return
        # Lines with one number each are valid as TSV, CSV and JSON lines alike.
        for chunk in linked.batches(score_lines):
            files[path].write(chunk)
            files.flush()


def _write_explained(values: Values) -> None:
    """Write a table of each pair's score and its parts."""
    from fastalign1._cli import calls
    from fastalign1._cli.files import Files
    from fastalign1._formats.tables.tabular import TABULAR_FORMATS, write_records
    from fastalign1._tools.filtering import EXPLAINED_COLUMNS, explained

    path = values["output"]
    format_name = format_of_output(path, TABULAR_FORMATS) or "tsv"
    with (
        Files.of_command(values, path) as files,
        calls.linked_corpus(values, probabilities=True, stage=_STAGE) as linked,
    ):
        records = (
            record for batch in files.flushing(linked.batches(explained)) for record in batch
        )
        write_records(files[path], format_name, EXPLAINED_COLUMNS, records)


def _write_two_sides(values: Values) -> None:
    """Write the pairs that reach --min-score as two parallel files."""
    from fastalign1._cli import calls
    from fastalign1._cli.files import Files
    from fastalign1._tools.filtering import kept_batches

    source_path, target_path = values["output"], values["target_output"]
    format_of_output(source_path)
    format_of_output(target_path)
    with (
        Files.of_command(values, source_path, target_path) as files,
        calls.linked_corpus(values, probabilities=True, keep_text=True, stage=_STAGE) as linked,
    ):
        for kept in kept_batches(linked, values["min_score"]):
            files[source_path].write(kept.source.data)
            files[target_path].write(kept.target.data)
            files.flush()


def _write_rows(values: Values) -> None:
    """Write the rows that reach --min-score, with all their columns, to one file."""
    from fastalign1._cli import calls
    from fastalign1._cli.files import Files
    from fastalign1._formats.corpora.row_output import ROW_FORMATS, write_kept_rows
    from fastalign1._formats.corpora.row_store import RowStore
    from fastalign1._tools.filtering import kept_rows

    path = values["output"]
    format_name = format_of_output(path, ROW_FORMATS)
    with (
        Files.of_command(values, path) as files,
        RowStore(values["temp_dir"]) as row_store,
        calls.linked_corpus(
            values, probabilities=True, keep_text=True, row_store=row_store, stage=_STAGE
        ) as linked,
    ):
        runs = kept_rows(linked, values["min_score"], row_store)
        write_kept_rows(files[path], format_name, files.flushing(runs))


@define(
    "noisy.en noisy.fr --min-score 0.3 -o clean.en --target-output clean.fr",
    CORPUS,
    OUTPUT,
    LOAD,
    Option("--explain", "Print a table of each score and its parts."),
    fraction_option(
        "--min-score X", "Write the rows that reach X instead, with all their columns."
    ),
    Option(
        "--target-output FILE", "With --min-score: the target side here, the source in -o.", FILE
    ),
    *READING,
    *TRAINING,
    *ENCODER,
    *RUNNING,
    *unlisted(TUNING),
)
def command(values: Values) -> None:
    """Print a number from 0 to 1 for each pair: higher is a better translation.

    It is the share of the longer side that both directions link alike, lowered for nonsense,
    unequal lengths, a cut ending, untranslated words, changed numbers and a wrong language.
    Skipped pairs get 0, and no parts.
    """
    if values["min_score"] is None and values["target_output"]:
        raise OptionError("--target-output goes with --min-score")
    if values["min_score"] is not None and values["explain"]:
        raise OptionError("give --explain or --min-score, not both")
    if values["explain"]:
        _write_explained(values)
    elif values["min_score"] is None:
        _write_scores(values)
    elif values["target_output"]:
        _write_two_sides(values)
    else:
        _write_rows(values)
