"""Reading and writing links, and reading gold links."""
