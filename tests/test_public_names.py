"""The public names: they stay, they are explained, their examples run, and they are typed."""

import doctest
import inspect
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT

import fastalign1 as fa
from fastalign1._cli.main import COMMANDS

PUBLIC = {name: getattr(fa, name) for name in fa.__all__}
METHODS = {
    f"{name}.{method}": getattr(value, method)
    for name, value in PUBLIC.items()
    if inspect.isclass(value)
    for method in vars(value)
    if not method.startswith("_") and inspect.isfunction(getattr(value, method))
}


def test_the_public_names_are_pinned_and_in_the_manual():
    assert " ".join(fa.__all__) == (
        "Aligner Alignment Corpus CorpusFiles FitReport Gold InputError Links Projection Scores Translator"
        " add_language_models align_sentences dictionary evaluate load_aligner lookup model1_table open_corpus"
        " phrases project project_spans project_tags read_corpus read_gold read_links save_corpus"
        " symmetrize to_subwords to_words train view write_lexical_table write_links"
        " write_phrase_table"
    )
    manual = (ROOT / "docs/api.md").read_text("utf-8")
    assert [name for name in PUBLIC if not re.search(rf"`{name}\b", manual)] == []
    assert set(PUBLIC) <= set(dir(fa)) and not hasattr(fa, "no_such_name")


@pytest.mark.parametrize("name", [*PUBLIC, *METHODS])
def test_every_parameter_is_explained(name):
    value = (PUBLIC | METHODS)[name]
    text = inspect.getdoc(value)
    explained = ", ".join(re.findall(r"^    ([\w, ]+):", text, re.MULTILINE)).split(", ")
    if inspect.isfunction(value) or value is fa.Translator:
        assert set(inspect.signature(value).parameters) - {"self"} <= set(explained)
    assert name in METHODS or ">>>" in text


def test_the_examples_in_docstrings_give_what_they_show(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "docs/example", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    aligner = fa.train(fa.open_corpus("small.en", "small.fr"))
    runner, names = doctest.DocTestRunner(), PUBLIC | {"aligner": aligner, "Path": Path}
    for name, value in PUBLIC.items():
        for example in doctest.DocTestFinder().find(value, name, globs=names):
            runner.run(example)
    assert runner.failures == 0 and runner.tries > len(PUBLIC)


def test_every_flag_of_train_and_align_is_a_keyword():
    def keywords(*functions):
        return {name for function in functions for name in inspect.signature(function).parameters}

    def flags(command):
        return {parameter.name for parameter in COMMANDS[command].params}

    of_gold = {f"gold_{name}" for name in keywords(fa.read_gold)}
    of_training = keywords(fa.train, fa.open_corpus, fa.Aligner.save)
    assert flags("train") - of_training - of_gold == {
        "output",
        "quiet",
        "reverse",
        "language_model",
        "load",
    }
    other_calls = {"load", "save", "table", "marian", "moses", "language_model", "output", "quiet"}
    of_aligning = keywords(fa.Aligner.align_to_file, fa.Aligner.write_table)
    assert flags("align") - of_training - of_aligning - of_gold == other_calls


def test_a_misspelt_option_is_refused():
    with pytest.raises(TypeError, match="lower_case"):
        fa.train([("a", "b")], lower_case=True)


def test_mypy_rejects_wrong_keywords_and_values(tmp_path):
    program = tmp_path / "program.py"
    program.write_text(
        """import fastalign1 as fa
aligner = fa.train(fa.open_corpus("en", "fr", tokenize=True), model="ibm2", memory="4G")
links: list[tuple[int, int]] = aligner.align_pair("a", ["b"], symmetrize="union").links
aligner.align([{"en": "a", "fr": "b"}], columns=("en", "fr"), link_threshold=0.5)[:1].to_arrow()
fa.train([("a", "b")], modle="hmm")
fa.train([("a", "b")], model="ibm3")
aligner.align([("a", "b")], symmetrize="gdfa")
"""
    )
    command = [sys.executable, "-m", "mypy", program]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert re.findall(r"program.py:(\d+): error", done.stdout) == ["5", "6", "7"], done.stdout
