"""Links between tokens, and what can be done with them without a model."""
