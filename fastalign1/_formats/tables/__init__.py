"""Writing translation tables, in our own layout and in those of Moses, Marian and fast_align."""
