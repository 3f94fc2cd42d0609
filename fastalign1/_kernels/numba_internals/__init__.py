"""All that uses parts of numba which are not public. Any release of numba may change those.

`pyproject.toml` therefore allows only the versions that the tests were run with. To allow a newer
one, raise the bound there, run `.ci/run`, and mend this folder.
"""
