"""The making of every file of weights that ships: `python -m scripts.weights DATA`."""
