"""The one way of the data, which the command line and Python share. Start reading at `job`.

`aligner` is its public face in Python. The other modules are the steps that a job takes.
"""
