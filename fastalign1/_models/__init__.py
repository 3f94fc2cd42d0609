"""The alignment models: how each is trained, and how it links words."""
