"""`fastalign1 score`."""

from functools import partial

from fastalign1._base.errors import OptionError
from fastalign1._cli.options import (
    CORPUS,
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


@define(
    "noisy.en noisy.fr --min-score 0.3 -o clean.en --target-output clean.fr",
    CORPUS,
    OUTPUT,
    LOAD,
    fraction_option("--min-score X", "Print the pairs that reach X instead, as source TAB target."),
    Option(
        "--target-output FILE", "With --min-score: the target side here, the source in -o.", FILE
    ),
    *READING,
    *TRAINING,
    *RUNNING,
    *unlisted(TUNING),
)
def command(values: Values) -> None:
    """Print a number from 0 to 1 for each pair: higher is a better translation.

    It is the share of the longer side that both directions link alike. Skipped pairs get 0.
    """
    min_score, target_output = values["min_score"], values["target_output"]
    filtering = min_score is not None
    if target_output and not filtering:
        raise OptionError("--target-output goes with --min-score")
    from fastalign1._cli import calls
    from fastalign1._cli.files import Files
    from fastalign1._tools.filtering import kept_lines, score_lines

    paths = [values["output"], target_output] if target_output else [values["output"]]
    convert = partial(kept_lines, min_score, bool(target_output)) if filtering else score_lines
    with (
        Files.of_command(values, *paths) as files,
        calls.linked_corpus(values, probabilities=True, keep_text=filtering) as linked,
    ):
        for chunks in linked.batches(convert):
            for path, chunk in zip(paths, chunks, strict=True):
                files[path].write(chunk)
            files.flush()
