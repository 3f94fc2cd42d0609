"""Joining a corpus and its links as a Python program gives them, for the tools that need both."""

from fastalign1._base.options import Columns, LinkOptions, RunOptions
from fastalign1._formats.corpora.opening import AnyCorpus, as_corpus, as_source
from fastalign1._links.links import LinkLists, Links
from fastalign1._pipeline.aligner import Aligner
from fastalign1._pipeline.aligning import GivenLinks, LinkedCorpus, ModelLinks


def with_user_links(
    corpus: AnyCorpus,
    links: LinkLists | Aligner,
    columns: Columns | None,
    run: RunOptions,
    keep_text: bool = False,
) -> LinkedCorpus:
    """Return the corpus with these links, or with those that an aligner gives."""
    if isinstance(links, Aligner):
        source = as_source(
            corpus, links.text_options, columns=columns, keep_text=keep_text, threads=run.threads
        )
        return ModelLinks(links.trained_model, source, LinkOptions(), run)
    given = Links.from_lists(links)
    return GivenLinks(as_corpus(corpus, given.text_options, columns=columns), given)
