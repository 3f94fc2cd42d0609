"""The command line. Only this folder prints or exits.

A command turns its flags into a call of the layers below, and writes the result. It imports those
layers inside its function, so that `--help` loads neither numpy nor numba.
"""
