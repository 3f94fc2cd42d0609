"""Carrying labels from the source to the target, through the links between their words.

Every kind of label is first turned into spans of the source's characters. `places` ranks the runs
of target tokens that such a span may go to, by the `evidence` of the links and of the tokens'
`traits`. `pairs` hands those out one pair at a time, and keeps spans apart. `words`, `conll`,
`records` and `markup` each turn them into one kind of label again. `project` chooses among those,
for the command and the public function.
"""
