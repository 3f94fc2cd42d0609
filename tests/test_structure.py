"""Which module may import which, and what one module may touch of another."""

import ast
import graphlib
import subprocess
import sys
from typing import get_args

import pytest
from support import ROOT

from fastalign1._base.options import InputFormat, LinkFormat, ModelName
from fastalign1._formats.corpora.registry import FORMATS
from fastalign1._formats.links.records import RENDERERS
from fastalign1._models.registry import MODELS

PACKAGE = ROOT / "fastalign1"
LAYERS = [
    "_base",
    "_kernels",
    "_corpus",
    "_links",
    "_models",
    "_encoder",
    "_formats",
    "_pipeline",
    "_tools",
    "_cli",
]
ONLY_IN = {
    "numba": "fastalign1._kernels",
    "llvmlite": "fastalign1._kernels",
    "distributed": "fastalign1._pipeline.cluster",
    "torch": "fastalign1._encoder",
    "transformers": "fastalign1._encoder",
    "tokenizers": "fastalign1._encoder",
    "huggingface_hub": "fastalign1._encoder",
    "click": "fastalign1._cli",
    "tqdm": "fastalign1._base.log",
    # Importing by a string would get round this test. It is for optional dependencies only.
    "importlib": "fastalign1._base.errors",
}
HARMLESS = ("importlib.resources", "importlib.metadata")
PRIVATE_IN_CLICK = {"make_parser", "parser", "OptionParser"}
NEVER = ("benchmarks", "pandas", "polars", "datasets", "pkgutil", "runpy")
OPEN_PRIVATE_NAMES = {"_replace", "_fields", "_asdict", "_make", "_exit"}
"""The methods of named tuples, and names of other libraries."""
NUMBA_INTERNALS = "fastalign1._kernels.numba_internals"
PUBLIC_IN_NUMBA = ("numba.extending.", "numba.types", "numba.config", "numba.from_dtype")
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_text("utf-8"))
    for path in PACKAGE.rglob("*.py")
}


def imported_names(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "imports are absolute"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def home_module(name):
    return name if name in MODULES else name.rpartition(".")[0]


def layer(module):
    """Return the place of a module's folder. The files beside the folders come after all."""
    folder = module.split(".")[1]
    return LAYERS.index(folder) if folder in LAYERS else len(LAYERS)


def test_every_folder_is_a_layer_that_the_manual_names():
    folders = {path.parent.name for path in PACKAGE.glob("*/__init__.py")}
    manual = (ROOT / "docs/code.md").read_text("utf-8")
    assert folders == set(LAYERS)
    assert sorted(LAYERS, key=lambda name: manual.index(f"| `{name}/` |")) == LAYERS


@pytest.mark.parametrize("module", sorted(MODULES))
def test_a_module_imports_only_from_its_own_layer_and_earlier_ones(module):
    for name in imported_names(MODULES[module]):
        library = name.split(".")[0]
        assert library not in NEVER
        assert name.startswith(HARMLESS) or module.startswith(ONLY_IN.get(library, "")), name
        if name.startswith("numba.") and not module.startswith(NUMBA_INTERNALS):
            assert name.startswith(PUBLIC_IN_NUMBA), name
        if library == "fastalign1" and name != "fastalign1.__version__":
            assert layer(name) <= layer(module), name
            assert name in MODULES or not name.rpartition(".")[2].startswith("_"), name
    for node in ast.walk(MODULES[module]):
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
            assert node.func.id not in ("__import__", "exec", "eval")
            if node.func.id == "import_extra":
                assert not ast.literal_eval(node.args[0]).startswith("fastalign1")


def test_imports_at_the_top_of_modules_have_no_cycle():
    def at_the_top(tree):
        statements = [node for node in tree.body if isinstance(node, ast.Import | ast.ImportFrom)]
        return {home_module(name) for name in imported_names(ast.Module(statements, []))}

    graphlib.TopologicalSorter({name: at_the_top(MODULES[name]) for name in MODULES}).prepare()


@pytest.mark.parametrize("module", sorted(name for name in MODULES if NUMBA_INTERNALS not in name))
def test_a_module_touches_only_private_fields_that_it_defines(module):
    nodes = list(ast.walk(MODULES[module]))
    attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
    defined = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    defined |= {node.id for node in nodes if isinstance(node, ast.Name)}
    defined |= {node.attr for node in attributes if getattr(node.value, "id", "") == "self"}
    private = {node.attr for node in attributes if node.attr[0] == "_" and node.attr[1] != "_"}
    assert private <= defined | OPEN_PRIVATE_NAMES
    assert "._cli" not in module or not PRIVATE_IN_CLICK & {node.attr for node in attributes}


def test_the_tables_and_the_types_name_the_same_things():
    assert tuple(MODELS) == get_args(ModelName)
    assert {row.name for row in FORMATS} == set(get_args(InputFormat))
    assert {"pharaoh", "logprob", *RENDERERS} == set(get_args(LinkFormat))


def test_help_loads_nothing_heavy():
    code = """
import sys
from fastalign1._cli.main import COMMANDS, main
for command in COMMANDS:
    main([command, "--help"])
sys.exit(" ".join({"numpy", "numba", "pyarrow"} & set(sys.modules)) or 0)"""
    done = subprocess.run([sys.executable, "-X", "utf8", "-c", code], capture_output=True)
    assert done.returncode == 0, done.stderr
