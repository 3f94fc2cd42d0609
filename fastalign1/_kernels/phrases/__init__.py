"""The kernels behind the phrase table. `_tools/phrase_table` explains how they fit together."""
