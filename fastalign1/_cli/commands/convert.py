"""`fastalign1 convert`."""

from fastalign1._base.errors import OptionError
from fastalign1._cli.options import (
    CORPUS,
    FILE,
    LINK_OUTPUT,
    OUTPUT,
    QUIET,
    READING,
    THREADS,
    Option,
    Values,
    define,
)


@define(
    "corpus.en corpus.fr --links links.txt --format words",
    CORPUS,
    Option("--links FILE", "The corpus's links, as i-j.", FILE, required=True),
    OUTPUT,
    *LINK_OUTPUT,
    THREADS,
    QUIET,
    *READING,
)
def command(values: Values) -> None:
    """Write the links of a CORPUS in another format, or count lexical tables from them."""
    from fastalign1._cli import calls
    from fastalign1._cli.files import Files
    from fastalign1._cli.link_output import LinkOutput

    output = LinkOutput(values)
    if output.format in ("probabilities", "logprob"):
        raise OptionError(f"the format {output.format} needs a model: use align --load")
    with (
        Files.of_command(values, *output.paths) as files,
        calls.linked_corpus(values, keep_text=output.needs_text) as linked,
    ):
        output.write(files, linked)
