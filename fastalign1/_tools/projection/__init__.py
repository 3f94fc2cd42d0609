"""Carrying labels from the source to the target, through the links between their words.

`words` has the rule that places a span, and `characters` applies it to places in raw text. `conll`
and `markup` build on those. `project` chooses among them, for the command and the public function.
"""
