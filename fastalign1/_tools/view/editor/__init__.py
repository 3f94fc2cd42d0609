"""The page in which a person corrects links.

`page.py` decides what each pair starts from, and joins these scripts in this order:

- `correction.js`: one pair's links and its check mark, as a value that never changes.
- `storage.js`: keeping corrections in the browser, across reloads.
- `work.js`: the corrections of all pairs, with undo and redo.
- `download.js`: the file of checked pairs, which `_formats/links/checked_pairs.py` reads.
- `sentences.js` and `grid.js`: the two pictures of the pair that is shown.
- `board.js`: both pictures, and what a click, a tap or the cursor does in them.
- `keyboard.js`: which key does what.
- `main.js`: the buttons, and going from pair to pair.
"""
