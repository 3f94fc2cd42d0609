"""Reading sentence pairs. Each format has a file, and `registry` says how each is recognised."""
