"""The formats in which labels come with a text: CoNLL, character spans in JSON, inline tags."""
