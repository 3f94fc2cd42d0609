"""Sentence pairs as flat arrays of token ids, and the way from text to those arrays."""
