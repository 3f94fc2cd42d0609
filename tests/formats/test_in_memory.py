"""Every kind of table that a Python program may hold, made by its real library."""

import datasets
import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from support import planted

import fastalign1 as fa

ENGLISH = ["the house", None, "a  red car", "été"]
FRENCH = ["la maison", "seul", None, "summer"]
COLUMNS = {"id": [1, 2, 3, 4], "fr": FRENCH, "note": list("wxyz"), "en": ENGLISH}
ROWS = [dict(zip(COLUMNS, row, strict=True)) for row in zip(*COLUMNS.values(), strict=True)]
TOKENS = [((en or "").split(), (fr or "").split()) for en, fr in zip(ENGLISH, FRENCH, strict=True)]
TABLES = {
    "dict of columns": lambda: COLUMNS,
    "dict rows": lambda: ROWS,
    "dict rows without their missing keys": lambda: (
        [ROWS[0]] + [{key: value for key, value in row.items() if value} for row in ROWS[1:]]
    ),
    "generator of dicts": lambda: iter(ROWS),
    "nested rows": lambda: [{"id": 1, "translation": row} for row in ROWS],
    "pandas": lambda: pd.DataFrame(COLUMNS, index=list("abcd")),
    "pandas objects": lambda: pd.DataFrame(COLUMNS, dtype=object),
    "pandas NA": lambda: pd.DataFrame(COLUMNS).convert_dtypes(),
    "pandas categories": lambda: pd.DataFrame(COLUMNS, dtype="category"),
    "pandas with a mixed column": lambda: pd.DataFrame(COLUMNS | {"id": [1, "b", 2.5, {}]}),
    "polars": lambda: pl.DataFrame(COLUMNS),
    "polars categories": lambda: pl.DataFrame(COLUMNS).cast({"en": pl.Categorical}),
    "arrow table": lambda: pa.concat_tables([pa.table(COLUMNS)[:1], pa.table(COLUMNS)[1:]]),
    "arrow batch": lambda: pa.record_batch(COLUMNS),
    "arrow reader": lambda: pa.table(COLUMNS).to_reader(3),
    "duckdb": lambda: duckdb.from_arrow(pa.table(COLUMNS)),
    "datasets": lambda: datasets.Dataset.from_dict(COLUMNS),
    "datasets reordered": lambda: datasets.Dataset.from_list(ROWS[::-1]).select([3, 2, 1, 0]),
    "datasets nested": lambda: datasets.Dataset.from_dict({"translation": ROWS}),
    "datasets streamed": lambda: datasets.Dataset.from_dict(COLUMNS).to_iterable_dataset(),
}


@pytest.mark.parametrize("kind", TABLES)
def test_a_table_gives_its_two_columns_and_a_missing_cell_is_empty(kind):
    assert list(fa.read_corpus(TABLES[kind](), columns=("en", "fr"))) == TOKENS


def test_pairs_from_a_frame_are_taken_as_they_come():
    frame = pd.DataFrame({"first": ENGLISH, "second": FRENCH}, index=list("abcd"))
    pairs = list(zip(frame["first"], frame["second"], strict=True))
    for corpus in (frame, pairs, frame.to_numpy(), frame.itertuples(index=False), pd.Series(pairs)):
        assert list(fa.read_corpus(corpus)) == TOKENS


@pytest.mark.parametrize(
    "library", [dict, pd.DataFrame, pl.DataFrame, pa.table, datasets.Dataset.from_dict]
)
def test_token_lists_are_never_split_again(library):
    table = library({"en": [["New York", "isn't"], None], "fr": [["l'eau"], ["a"]]})
    corpus = fa.read_corpus(table, tokenize=True)
    assert list(corpus) == [(["New York", "isn't"], ["l'eau"]), ([], ["a"])]


@pytest.mark.parametrize(
    ("corpus", "columns", "message"),
    [
        (pa.table(COLUMNS), ("en", "de"), "has no column 'de'; its columns are: id, fr, note, en"),
        (pa.table(COLUMNS), ("en", "id"), "column 'id' holds int64, not text"),
        (pa.table({"x": ["a"], "y": ["b"], "z": ["c"]}), None, "cannot tell the source and target"),
        ({"en": ["a"], "fr": ["b", "c"]}, None, "equally long, but en has 1, fr has 2"),
        ({"en": "one row", "fr": "une ligne"}, None, "a dict must hold a list"),
        (datasets.DatasetDict(train=datasets.Dataset.from_list(ROWS)), None, "such as 'train'"),
        ([("a", "b")] * 20_001 + [("a", 3)], None, "line 20002: a sentence must be"),
        ([("a", "b"), ("a", "b", "c")], None, "line 2: a pair must hold"),
        ([ROWS[0], {"de": "x"}], ("en", "fr"), "line 2: has neither 'en' nor 'fr'"),
        ([("a", "b")], ("en", "fr"), "columns needs a table"),
        ("corpus.txt", None, r"give open_corpus\('corpus.txt'\)"),
        (7, None, "not int"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_corpus_is_refused_with_its_cause(corpus, columns, message):
    with pytest.raises(ValueError, match=message):
        fa.train(corpus, columns=columns)


def test_a_long_frame_trains_as_its_pairs_do():
    pairs = planted(500)[0] * 50
    frame = pl.DataFrame(pairs, schema=["en", "fr"], orient="row")
    expected = fa.train(fa.Corpus.from_pairs(pairs), model="ibm1").align(pairs)
    assert fa.train(frame, model="ibm1").align(frame) == expected


def test_links_become_a_column_of_a_frame():
    links = fa.Links.from_lists([[(0, 1), (1, 0)], [], [(2, 2)]])
    expected = [[{"source": 2, "target": 2}], []]
    assert pl.from_arrow(links[:0:-1].to_arrow()).to_list() == expected
    assert pa.array(links[:0:-1]).to_pylist() == expected


def test_a_pair_that_is_taken_twice_is_counted_twice():
    corpus = fa.Corpus.from_pairs([("a", "x"), ("b", "y")]).take(np.array([0, 0]))
    assert list(fa.train(corpus, model="ibm1", null=False).table()) == [("a", "x", 1.0)]
    assert fa.lookup(fa.train(corpus), "a")[0]["count"] == 2


def test_words_that_differ_only_by_zero_characters_stay_apart():
    words = ["a", "a\0", "a" + "\0" * 20, "\0"]
    assert fa.read_corpus([(" ".join(words), "x")])[0][0] == words
