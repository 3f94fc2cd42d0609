"""The shell and Python take one way, and so get the same decisions and the same warnings."""

import inspect
import random
from pathlib import Path

import pandas as pd
import pytest
from support import planted, put, write_pair

import fastalign1 as fa
from fastalign1._base import tool_options
from fastalign1._base.declarations import declarations
from fastalign1._base.options import Options, ReadOptions
from fastalign1._base.spill import Spill


def drifting_pairs():
    chance = random.Random(0)
    lengths = [chance.randint(2, 40) for _ in range(3001)]
    shifted = lengths[:1200] + lengths[1201:]
    return [("word " * e, "mot " * f) for e, f in zip(lengths, shifted, strict=False)]


KINDS_OF_CORPUS = {
    "list": list,
    "frame": pd.DataFrame,
    "files": lambda pairs: fa.open_corpus(*write_pair(Path(), pairs)),
}
WARNINGS = {
    "too small to learn from": planted(10)[0],
    "do not translate each other": drifting_pairs(),
    "with an empty side": [*planted(300)[0], ("", "seul")],
    "with a Unicode space": [*planted(300)[0], ("a\xa0b", "n o")],
}


@pytest.mark.parametrize("kind", KINDS_OF_CORPUS)
@pytest.mark.parametrize("warning", WARNINGS)
def test_python_is_warned_once_of_what_the_command_is(cli, warned, kind, warning):
    pairs = WARNINGS[warning]
    assert cli("align", *write_pair(Path(), pairs), "--model", "ibm1").err.count(warning) == 1
    warned.clear()
    fa.train(KINDS_OF_CORPUS[kind](pairs), model="ibm1")
    assert warned.text.count(warning) == 1


def test_a_corpus_of_enough_pairs_earns_no_warning(warned):
    fa.train(planted(300)[0])
    assert warned.text == ""


def test_python_is_warned_of_a_keyword_without_effect(warned):
    fa.train(planted(300)[0], tension=9)
    assert "--tension has no effect on the model hmm" in warned.text


GROUPS = {
    fa.train: Options,
    fa.load_aligner: Options,
    fa.open_corpus: ReadOptions,
    fa.read_corpus: ReadOptions,
    fa.save_corpus: Options,
    fa.model1_table: tool_options.TableOptions,
    fa.write_links: tool_options.LinkOutputOptions,
    fa.dictionary: tool_options.GlossaryOptions,
    fa.phrases: tool_options.PhraseOptions,
    fa.write_phrase_table: tool_options.PhraseOptions,
    fa.project: tool_options.ProjectOptions,
    fa.lookup: tool_options.LookupOptions,
    fa.to_subwords: tool_options.SubwordOptions,
    fa.to_words: tool_options.SubwordOptions,
    fa.Aligner.align: Options,
    fa.Aligner.align_pair: Options,
    fa.Aligner.align_to_file: tool_options.LinkOutputOptions,
    fa.Aligner.table: tool_options.TableSelection,
    fa.Aligner.write_table: tool_options.TableSelection,
}
"""The group of options that each public function hands its keywords to."""


@pytest.mark.parametrize("function", GROUPS, ids=lambda function: function.__name__)
def test_a_keyword_is_a_declared_option_and_has_its_default(function):
    declared = {name: one.default for name, one in declarations(GROUPS[function]).items()}
    declared = {"threads": None, "progress": False, "probabilities": False} | declared
    if function is fa.model1_table:
        declared |= {"iterations": 5, "sets": True}  # The textbook's.
    keywords = {
        name: parameter.default
        for name, parameter in inspect.signature(function).parameters.items()
        if parameter.kind is parameter.KEYWORD_ONLY
    }
    assert keywords and keywords.keys() <= declared.keys()
    # None stands for an option that was not given.
    assert [name for name in keywords if keywords[name] not in (None, declared[name])] == []


def test_a_blank_last_line_passes_in_every_file_that_is_read_in_step(cli, corpus):
    pieces = [
        put(f"pieces.{side}", "▁" + path.read_text().replace(" ", " ▁").replace("\n", "\n▁")[:-1])
        for side, path in enumerate(corpus)
    ]
    cli("align", *corpus, "-o", "links", "--save", "m")
    commands = [
        ["align", *corpus, "--load", "m", "--pieces", *pieces],
        ["subwords", *pieces, "--links", "links", "--text", *corpus],
    ]
    usual = [cli(*command).out.rstrip() for command in commands]
    for paths in (pieces, corpus):
        for path in paths:
            put(path, Path(path).read_text("utf-8") + "\n")
        assert [cli(*command).out.rstrip() for command in commands] == usual
        for path in paths:
            put(path, Path(path).read_text("utf-8")[:-1])


def test_projecting_markup_spills_into_the_folder_for_temporary_files(cli, corpus, monkeypatch):
    folders, make = [], Spill.__init__
    monkeypatch.setattr(
        Spill,
        "__init__",
        lambda spill, folder, **more: folders.append(folder) or make(spill, folder, **more),
    )
    Path("scratch").mkdir()
    cli("train", *corpus, "-o", "m")
    folders.clear()
    cli("project", *corpus, "--load", "m", "--markup", "--temp-dir", "scratch")
    assert set(folders) == {"scratch"}


def test_a_single_pair_without_spaces_gets_its_words_as_a_corpus_does():
    aligner = fa.train(planted(300)[0])
    assert aligner.align_pair("the house", "这所 房子").target == ["这所", "房子"]
    assert aligner.align_pair("the house", "今天房子漂亮").target == ["今天", "房子", "漂亮"]


def test_a_small_sample_is_blamed_and_not_its_corpus(warned):
    fa.train(planted(3000, words=900)[0], sample=10)
    assert "the sample is too small" in warned.text


def test_text_in_place_of_a_number_is_refused_by_name():
    with pytest.raises(ValueError, match="tension must be a number"):
        fa.train(planted(30)[0], tension="4")


def test_a_loaded_model_is_not_said_to_be_trained_otherwise_unless_it_was(cli, refused, corpus):
    put("entries", "a\tb\n")
    cli("train", *corpus, "--dictionary", "entries", "-o", "m")
    for flags in (["--dictionary", "entries"], ["--iterations", "5"]):
        assert "m was trained already" in refused("align", *corpus, "--load", "m", *flags, code=2)


def test_a_missing_temporary_folder_is_refused_before_it_is_needed(refused, corpus, model):
    assert "nowhere: is not a folder" in refused(
        "dictionary", *corpus, "--load", model, "--temp-dir", "nowhere"
    )
