"""The public functions that train: keywords in, one call of the pipeline, a result out."""

from collections.abc import Sequence
from typing import Any

from fastalign1._base.options import (
    Columns,
    Directions,
    ModelName,
    Options,
    PathLike,
    Split,
)
from fastalign1._base.tool_options import TableOptions
from fastalign1._formats.corpora.opening import AnyCorpus
from fastalign1._formats.links.gold import AnyGold
from fastalign1._formats.tables.translation_table import table_as_arrow
from fastalign1._models.registry import MODELS
from fastalign1._pipeline.aligner import Aligner, aligner_of_job
from fastalign1._pipeline.memory_budget import threads_for_text
from fastalign1._pipeline.writing import model_for_table


def train(
    corpus: AnyCorpus,
    *,
    columns: Columns | None = None,
    split: Split | None = None,
    tokenize: bool | None = None,
    strip_punctuation: bool | None = None,
    max_length: int = 1000,
    strict: bool = False,
    model: ModelName = "hmm",
    direction: Directions = "both",
    iterations: int | None = None,
    lowercase: bool | None = None,
    stem: Sequence[str | None] | None = None,
    prefix: int | None = None,
    min_count: int = 1,
    dictionary: PathLike | AnyCorpus | None = None,
    dictionary_weight: float = 1.0,
    start: Aligner | PathLike | None = None,
    fit: AnyGold | None = None,
    encoder: PathLike | None = None,
    encoder_layer: int | None = None,
    device: str | None = None,
    sample: int | None = None,
    seed: int = 0,
    tolerance: float | None = None,
    sets: bool = False,
    null: bool = True,
    random_start: bool = False,
    drop_rare: bool = False,
    tension: float = 4.0,
    learn_tension: bool = True,
    null_probability: float = 0.08,
    alpha: float | None = None,
    threads: int | None = None,
    memory: str | float | None = None,
    temp_dir: PathLike | None = None,
    checkpoint: PathLike | None = None,
    cluster: Any = None,
    verbose: bool = False,
    progress: bool = False,
) -> Aligner:
    """Train an aligner. The keywords are the options of `fastalign1 train`.

    Args:
        corpus: What `open_corpus` or `read_corpus` returns, (source, target) pairs, dict rows, or
            a pandas, Polars, Arrow or Hugging Face table. A sentence is a string or a list of
            tokens, and a missing one is empty.
        columns: The source's and the target's column, by name or by number from 1, if `corpus`
            is a table that has more than two columns of text.
        split: Whether any 'unicode' space ends a token (the default), or only an 'ascii' one.
        tokenize: Whether to split punctuation from words, as raw text needs.
        strip_punctuation: Whether to treat punctuation as spaces.
        max_length: A pair with more tokens on a side is skipped.
        strict: Whether to refuse an empty or overlong pair, where there would be a warning.
        model: 'hmm' is the most accurate. 'diagonal' is fast_align's model, and 'ibm1' and 'ibm2'
            are the textbook's.
        direction: The directions to train. The HMM always trains both.
        iterations: The passes over the corpus. The default is 5, but the HMM goes by size.
        lowercase: Whether to fold case. By default only the HMM does.
        stem: Train on the Snowball stems of these two languages, such as ("english", "french").
        prefix: Train on this many first characters of each word.
        min_count: Words that are rarer than this become <UNK>.
        dictionary: Known word pairs for the HMM, as a file, pairs, a table, or a dict from
            each word to its translation or to a list of them.
        dictionary_weight: The number of links that an entry of the dictionary counts as.
        start: An HMM, or its file, whose counts training starts from.
        fit: All links of the first pairs, whose style the HMM learns. See `Aligner.fit`.
        encoder: A pretrained encoder that helps the HMM to align: 'minilm', 'mbert', a name on the
            Hugging Face hub, or a folder. It makes far fewer errors on little text, is far slower,
            and needs the 'encoder' extra.
        encoder_layer: The encoder's layer to compare words by, from 1. The default suits it.
        device: Where the encoder runs, as torch names it: 'cpu' (the default), 'cuda', 'mps'.
        sample: Train on this many pairs, drawn at random.
        seed: The seed of every random choice.
        tolerance: Stop when no probability changes by this much. Not for the HMM.
        sets: Whether a word counts only once in a sentence. For 'ibm1' only.
        null: Whether a word may come from the null word. The HMM always has one.
        random_start: Whether to start from random probabilities. Not for the HMM.
        drop_rare: Whether to drop the words under `min_count`. Not for the HMM.
        tension: How strongly 'diagonal' first favours the diagonal.
        learn_tension: Whether 'diagonal' goes on to learn the tension.
        null_probability: The share of the null word in the prior of 'diagonal'.
        alpha: The Dirichlet prior on the table. The default is 0, but 0.01 for 'diagonal'.
        threads: The number of threads. The default is one for each core.
        memory: The memory to stay within, as bytes or as in '4G'. The default is the machine's.
        temp_dir: The folder where shards go if the corpus does not fit in memory.
        checkpoint: A file to save progress in, and to go on from if it exists.
        cluster: A Dask scheduler's address, a `distributed.Client`, or 'local'.
        verbose: Whether to log each iteration's likelihood, at the level INFO.
        progress: Whether to show a progress bar.

    Example:
        >>> aligner = train(open_corpus("small.en", "small.fr"), model="ibm1", iterations=10)
        >>> aligner.translations("house")[0][0]
        'maison'
    """
    return aligner_of_job(Options.of(locals()))


def model1_table(
    corpus: AnyCorpus,
    *,
    iterations: int = 5,
    threshold: float = 0.0,
    min_count: int = 1,
    sets: bool = True,
    null: bool = True,
    columns: Columns | None = None,
    threads: int | None = None,
    memory: str | float | None = None,
    progress: bool = False,
) -> Any:
    """Return the textbook's IBM Model 1 table, with exactly the numbers of `word-align.sh`.

    Unlike `train`, this skips no long pair, and lets the words opposite an empty line come from the
    null word. The result is a pyarrow Table with the columns source, target and probability, in
    which the null word is a missing source.

    Args:
        corpus: The sentence pairs, in any form that `train` takes.
        iterations: The passes over the corpus.
        threshold: The least p(target | source) that an entry must have.
        min_count: Words that are rarer than this become <UNK>.
        sets: Whether a word counts only once in a sentence, as it does in `word-align.sh`.
        null, columns, threads, memory, progress: As for `train`.

    Example:
        >>> pairs = [("the house", "la maison"), ("the flower", "la fleur")]
        >>> model1_table(pairs, iterations=1, null=False).to_pylist()[0]
        {'source': 'flower', 'target': 'fleur', 'probability': 0.5}
    """
    options = TableOptions.of(locals() | {"max_length": MODELS["ibm1"].max_length_limit})
    return table_as_arrow(model_for_table(options), options, threads_for_text(options))
