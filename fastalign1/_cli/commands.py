"""fastalign1's own commands. Each takes its typed options, and hands them to a job or a tool."""

import json
from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

from fastalign1._base.atomic_output import format_of_output
from fastalign1._base.log import log
from fastalign1._base.options import (
    ENCODER,
    LINKING,
    READING,
    RUNNING,
    TRAINING,
    TUNING,
    Options,
    PathLike,
)
from fastalign1._base.tool_options import (
    AlignOptions,
    ConvertOptions,
    EncodeOptions,
    EvaluateOptions,
    GlossaryOptions,
    LookupOptions,
    PhraseOptions,
    ProjectOptions,
    ScoreOptions,
    SentenceOptions,
    SubwordOptions,
    SymmetrizeOptions,
    TableOptions,
    TrainCommandOptions,
    TranslateOptions,
    ViewOptions,
)
from fastalign1._cli.flags import command
from fastalign1._formats.tables.tabular import TABULAR_FORMATS

if TYPE_CHECKING:
    from fastalign1._pipeline.job import Job
    from fastalign1._pipeline.outputs import Outputs

_GOLD = "gold_base gold_swapped gold_first_id"
_AS_ALIGN = [LINKING, READING, TRAINING, ENCODER, TUNING, RUNNING]
"""The options of a command that aligns on the way to something else."""


def _save_model(job: "Job", files: "Outputs", path: PathLike) -> None:
    """Write the job's model, pruned and with language models if the options ask."""
    from fastalign1._formats.storage.model_file import write_model

    aligner = job.aligner(keep_corpus=False)
    if job.options.language_model:
        from fastalign1._tools.translator import with_bigrams

        aligner = with_bigrams(aligner, job.source)
    write_model(files[path], aligner, job.options.prune)
    files.finish(path)


@command(
    "Link the words of each sentence pair.",
    "corpus.en corpus.fr -o links.txt --save en-fr.model",
    [
        f"corpus output load fit {_GOLD} pieces whitespace_positions",
        LINKING,
        READING,
        TRAINING,
        ENCODER,
        RUNNING,
    ],
    unlisted=["top threshold reverse prune language_model", TUNING],
    first="output save load format encoder",
)
def align(options: AlignOptions) -> None:
    """Print a line of i-j links (source-target, from 0) for each pair.

    CORPUS is two parallel files, or one with both sides; - is stdin. More options: train --help.
    """
    from fastalign1._formats.tables.translation_table import write_model_table
    from fastalign1._pipeline.outputs import Outputs
    from fastalign1._pipeline.shards import threads_for_text
    from fastalign1._pipeline.writing import output_of_align

    output = output_of_align(options)
    if options.table:
        format_of_output(options.table, TABULAR_FORMATS)
    with Outputs(options, *output.paths, options.save, options.table) as files, output.job as job:
        linked = job.linked()
        if options.save:
            _save_model(job, files, options.save)
        if path := options.table:
            model, threads = job.aligner().trained_model, threads_for_text(options)
            write_model_table(files[path], path, model, options.table_selection, threads)
            files.finish(path)
        output.write(files, linked)


@command(
    "Pair the sentences of two documents.",
    "book.en.html book.de.html -o pairs.tsv",
    ["output encoding load dictionary encoder device threads quiet"],
    first="output min_score one_per_line",
)
def sentences(options: SentenceOptions) -> None:
    """Print source TAB target for the sentences that translate each other, in order.

    SOURCE and TARGET are plain text, HTML, DOCX, SRT or WebVTT, or two folders whose files go
    together by name. A sentence without a partner gets an empty side.
    """
    from fastalign1._tools.sentences.sentences import write_sentences

    write_sentences(options)


@command(
    "Print the translation table.",
    "corpus.en corpus.fr --iterations 10 --threshold 0.1",
    ["corpus output load", READING, TRAINING, TUNING, RUNNING],
    first="output iterations threshold top",
)
def table(options: TableOptions) -> None:
    """Print source TAB target TAB p(target | source), from Model 1 or a saved model.

    CORPUS is two parallel files, or one with both sides; - is stdin.
    """
    from fastalign1._pipeline.writing import write_job_table

    write_job_table(options)


@command(
    "Train a model and save it.",
    "corpus.en corpus.fr -o en-fr.model",
    [
        f"corpus output direction fit {_GOLD} load prune language_model",
        READING,
        TRAINING,
        ENCODER,
        TUNING,
        RUNNING,
    ],
    unlisted=["reverse"],
    first="output fit encoder",
)
def train(options: TrainCommandOptions) -> None:
    """Train a model and save it, for align --load, lookup and translate.

    CORPUS is two parallel files, or one with both sides; - is stdin.
    """
    from fastalign1._pipeline.job import Job
    from fastalign1._pipeline.outputs import Outputs

    if options.reverse and "direction" not in options.given:
        options = replace(options, direction="reverse")
    with Outputs(options, options.output) as files, Job(options) as job:
        _save_model(job, files, options.output)


@command(
    "Rate each pair, or keep only the good ones.",
    "noisy.en noisy.fr --min-score 0.3 -o clean.en --target-output clean.fr",
    ["corpus output load", READING, TRAINING, ENCODER, RUNNING],
    unlisted=[TUNING],
    first="output load min_score target_output explain",
)
def score(options: ScoreOptions) -> None:
    """Print a number from 0 to 1 for each pair: higher is a better translation.

    It is the share of the longer side that both directions link alike, lowered for nonsense,
    unequal lengths, a cut ending, untranslated words, changed numbers and a wrong language.
    Skipped pairs get 0, and no parts.
    """
    from fastalign1._tools.filtering import write_scored

    write_scored(options)


@command(
    "Store a corpus as integers, to read it faster.",
    "corpus.en.gz corpus.fr.gz -o corpus.parquet",
    ["corpus output threads quiet", READING],
    first="output",
)
def encode(options: EncodeOptions) -> None:
    """Store a CORPUS as token ids and vocabularies. Every command takes the result."""
    from fastalign1._pipeline.writing import write_encoded

    write_encoded(options)


@command(
    "Compare links with gold links.", "links.txt gold.txt --json", [f"links output {_GOLD} quiet"]
)
def evaluate(options: EvaluateOptions) -> None:
    """Print precision, recall, F1 and alignment error rate.

    GOLD has a line for each pair (i-j is sure; ipj and i?j are possible), or the NAACL format,
    or is a download from view --edit.
    """
    from fastalign1._formats.links.gold import evaluate_files
    from fastalign1._pipeline.outputs import Outputs

    as_json = format_of_output(options.output, ("json", "jsonl")) or options.json
    with Outputs(options, options.output) as files:
        scores = asdict(evaluate_files(options))
        lines = [f"{name:<10}{value:.4f}" for name, value in scores.items()]
        files.write_lines(options.output, [json.dumps(scores)] if as_json else lines)


@command(
    "Join the links of two directions.",
    "forward.txt reverse.txt --symmetrize intersect",
    ["output symmetrize quiet"],
    unlisted=["threads"],
)
def symmetrize(options: SymmetrizeOptions) -> None:
    """Join two files of links for the same pairs. Both are source-target."""
    from fastalign1._formats.links.pharaoh import link_lines
    from fastalign1._formats.links.reading import zipped_links
    from fastalign1._links.symmetrize import symmetrize
    from fastalign1._pipeline.outputs import Outputs

    format_of_output(options.output, ("tsv",))
    with Outputs(options, options.output) as files:
        for both in zipped_links((options.forward_links, options.reverse_links)):
            files[options.output].write(link_lines(symmetrize(*both, options.symmetrize)))


@command(
    "Write links in another format, or as lexical tables.",
    "corpus.en corpus.fr --links links.txt --format words",
    ["corpus links output pieces whitespace_positions threads quiet", READING],
    first="output links format",
)
def convert(options: ConvertOptions) -> None:
    """Write the links of a CORPUS in another format, or count lexical tables from them."""
    from fastalign1._pipeline.writing import write_job_links

    write_job_links(options)


@command(
    "Move links between words and subwords.",
    "pieces.en pieces.fr --links word.links --text raw.en raw.fr -o piece.links",
    ["corpus links output quiet"],
    unlisted=["threads", READING],
    first="output links text",
)
def subwords(options: SubwordOptions) -> None:
    """Move links between words and subwords. CORPUS is the text as split into subwords.

    Every piece of a word links to every piece of its partner; two words link if any pieces do.
    With --text, the options for reading, such as --tokenize, are about that text.
    """
    from fastalign1._formats.links.pharaoh import link_lines
    from fastalign1._pipeline.outputs import Outputs
    from fastalign1._tools.subwords import moved_by_options

    format_of_output(options.output, ("tsv",))
    with Outputs(options, options.output) as files:
        files.write_chunks(options.output, map(link_lines, moved_by_options(options)))


@command(
    "Carry labels or markup from source to target.",
    "corpus.en corpus.fr --conll corpus.en.conll -o corpus.fr.conll",
    ["corpus load links output"],
    unlisted=_AS_ALIGN,
    first="output load report",
)
def project(options: ProjectOptions) -> None:
    """Carry labels from source words to target words. It also takes the options of align.

    --tags and --spans count the words that whitespace parts, or with --tokenize its tokens.
    On little text, add --encoder minilm.
    """
    from fastalign1._tools.projection.project import write_projected

    write_projected(options)


@command(
    "Draw links, as a web page or in the terminal.",
    "corpus.en corpus.fr --worst 200 -o worst.html",
    [f"corpus output load links {_GOLD}"],
    unlisted=_AS_ALIGN,
    first="output edit gold worst word",
)
def view(options: ViewOptions) -> None:
    """Draw pairs as linked words and as grids. It also takes the options of align."""
    from fastalign1._tools.view.view import write_view

    write_view(options)


def _printed_lines(entry: dict[str, Any]) -> Iterator[str]:
    if "near" in entry:
        hint = f"; near it: {', '.join(entry['near'])}" if entry["near"] else ""
        yield f"{entry['word']}: unknown{hint}"
        return
    other_side = "target" if entry["side"] == "source" else "source"
    yield f"{entry['word']}: {entry['side']} to {other_side}, count {entry['count']}"
    for translation in entry["translations"]:
        yield "  {word}\t{probability:.4f}\t{count:.1f}".format_map(translation)
    for translation in entry.get("joined", ()):
        yield "  joined: {word}\t{probability:.4f}\t{count:.1f}".format_map(translation)
    for example in entry.get("examples", ()):
        place = "line {line}, id {id}" if "id" in example else "line {line}"
        texts = (_marked(example[side], example[f"{side}_marks"]) for side in ("source", "target"))
        yield f"  {place.format_map(example)}: {' ||| '.join(texts)}"


def _marked(text: str, marks: list[list[int]]) -> str:
    for start, stop in reversed(marks):
        text = f"{text[:start]}[{text[start:stop]}]{text[stop:]}"
    return text


@command(
    "Show a word's translations.",
    "en-fr.model house maison --corpus corpus.en --corpus corpus.fr",
    ["load corpus output quiet"],
    unlisted=["threads", READING],
)
def lookup(options: LookupOptions) -> None:
    """Show each WORD's translations, with probabilities and counts, from either language.

    A term of several tokens, such as "symbolic link", needs --corpus.
    """
    from fastalign1._pipeline.outputs import Outputs
    from fastalign1._tools.lookup import looked_up

    as_json = format_of_output(options.output, ("jsonl",)) or options.json
    with Outputs(options, options.output) as files:
        for entry in looked_up(options):
            lines = [json.dumps(entry, ensure_ascii=False)] if as_json else _printed_lines(entry)
            files.write_lines(options.output, lines)


@command(
    "Write a bilingual dictionary.",
    "memory.tmx --max-words 3 -o glossary.xlsx",
    ["corpus load links output lowercase"],
    unlisted=_AS_ALIGN,
    first="output load max_words",
)
def dictionary(options: GlossaryOptions) -> None:
    """Write the words and terms that translate each other, with counts and examples.

    It also takes the options of align.
    """
    from fastalign1._tools.glossary.dictionary import make_glossary

    make_glossary(options, options.output)


@command(
    "Write a Moses phrase table.",
    "corpus.en corpus.fr --links links.txt -o phrase-table.gz",
    ["corpus load links output"],
    unlisted=_AS_ALIGN,
    first="output links max_phrase",
)
def phrases(options: PhraseOptions) -> None:
    """Write the phrase pairs that are consistent with the links, as a Moses phrase table.

    It keeps to --memory by using --temp-dir, and also takes the other options of align.
    """
    from fastalign1._tools.phrase_table.phrases import write_phrases

    write_phrases(options)


@command(
    "Translate word by word, with a teaching decoder.",
    "en-fr.model news.en",
    ["load output encoding quiet"],
    unlisted=["threads"],
)
def translate(options: TranslateOptions) -> None:
    """Translate each line from the source language to the target language.

    This is a word-based teaching decoder: it finds the e with the highest p(f|e) p(e). Train the
    MODEL with --language-model.
    """
    from fastalign1._tools.translator import translate_file

    translate_file(options)


@command("Compile every kernel now, as for a container image.", "--threads 4", ["threads quiet"])
def compile(options: Options) -> None:
    """Compile every kernel now, so that no later command has to.

    The kernels are cached beside the package, or in the folder that NUMBA_CACHE_DIR names. They
    suit this processor only; for an image that runs on others, set NUMBA_CPU_NAME=x86-64-v3 and an
    empty NUMBA_CPU_FEATURES in the image.
    """
    from fastalign1._base.threads import thread_count
    from fastalign1._pipeline.precompile import compile_everything

    log.info("%d kernels are ready", compile_everything(thread_count(options.threads)))
