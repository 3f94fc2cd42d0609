"""The public names, and which module may import which."""

import ast
import graphlib
import inspect
from importlib.util import resolve_name

import pytest
from support import ROOT

import fastalign1

ROWS = [
    "_errors _report _arrays _inputs _outputs _options _threads _memory",
    "_kernels",
    "_lines _interner _vocab _side _encode _tokenize _corpus _drift _findings _lexicon _tile _index _table _links",
    "_models _runner _em _symmetrize _evaluate _identical _positions _tally",
    "_formats",
    "_aligner _budget _survey _shards _checkpoint _session _train",
    "_translate _views _cluster _dictionary _lookup _phrases _project",
    "_cli __main__ __init__",
]
ROW = {name: number for number, names in enumerate(ROWS) for name in names.split()}
ONLY_IN = {
    "numba": "_kernels",
    "llvmlite": "_kernels",
    "distributed": "_cluster",
    "click": "_cli",
    "tqdm": "_cli",
    "benchmarks": None,
}


def imports():
    found = {}
    for path in (ROOT / "fastalign1").rglob("*.py"):
        parts = path.relative_to(ROOT).with_suffix("").parts
        own = found[".".join(parts)] = set()
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                own.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                own.add(resolve_name("." * node.level + (node.module or ""), ".".join(parts[:-1])))
    return found


def test_modules_import_only_from_rows_above_and_without_cycles():
    for module, names in imports().items():
        home = module.split(".")[1]
        for top, *inner in (name.split(".") for name in names):
            assert ONLY_IN.get(top, home) == home, module
            assert top != "fastalign1" or not inner or ROW[inner[0]] <= ROW[home], (module, inner)
    assert list(graphlib.TopologicalSorter(imports()).static_order())


def test_the_public_names_are_pinned_and_documented():
    assert " ".join(fastalign1.__all__) == (
        "Aligner Corpus Gold InputError Links Scores Translator add_language_models evaluate"
        " load_aligner project_spans project_tags read_corpus read_gold read_links save_corpus"
        " symmetrize to_subwords to_words train view write_lexical_table write_links"
    )
    manual = (ROOT / "docs/api.md").read_text("utf-8")
    assert all(
        inspect.getdoc(getattr(fastalign1, name)) and name in manual for name in fastalign1.__all__
    )


def test_a_misspelt_option_is_refused():
    with pytest.raises(TypeError, match="lower_case"):
        fastalign1.train([("a", "b")], lower_case=True)
