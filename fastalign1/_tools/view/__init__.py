"""Pictures of links: a web page, and a grid of text."""
