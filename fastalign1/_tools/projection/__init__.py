"""Carrying labels from the source to the target, through the links between their words.

`words` has the rule that places a span, and `characters` applies it to places in raw text. Each
kind of label has a module of its own: `word_lines`, `conll`, `char_spans` and `markup`. `project`
chooses among them, for the command and for the public function.
"""
