"""Pictures of links: a web page to read, search and correct them, and grids of text.

`records` chooses the pairs and describes each, and `comparing` adds what gold says of them. `page`
and `text` draw those records. `view` has the command and the public function.
"""
