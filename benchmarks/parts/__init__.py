"""The parts of a suite; each module has a `run(bench)`."""
