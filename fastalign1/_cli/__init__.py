"""The command line. Only this folder prints or exits.

`flags` makes each command's flags from the declarations of its options. A command holds no policy:
it hands its typed options to the layers below. It imports those inside its function, so that
`--help` loads neither numpy nor numba.
"""
