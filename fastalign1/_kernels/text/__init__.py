"""Kernels that turn text into token ids, and links, tables and numbers back into text."""
