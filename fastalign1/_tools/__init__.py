"""What is built from a model or from links: dictionaries, phrase tables, pictures and the like.

These are leaves. Training and aligning import none of them.
"""
