"""A word-based noisy-channel translator, for teaching."""
