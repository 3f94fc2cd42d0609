"""A user's dictionary, in the formats of a corpus."""

import pytest

from fastalign1._base.options import TextOptions
from fastalign1._formats.corpora.opening import read_dictionary

JSON_LINES = '{"en":"house", "fr":"maison"}\n'
XLIFF = "<xliff><trans-unit><source>house</source><target>maison</target></trans-unit></xliff>"


@pytest.mark.parametrize(
    ("suffix", "text"),
    [("jsonl", JSON_LINES), ("ndjson", JSON_LINES), ("xlf", XLIFF), ("xliff", XLIFF)],
)
def test_a_dictionary_is_read_under_each_suffix_of_its_format(tmp_path, suffix, text):
    path = tmp_path / f"known.{suffix}"
    path.write_text(text)
    assert list(read_dictionary(str(path), TextOptions(), None)) == [(["house"], ["maison"])]
