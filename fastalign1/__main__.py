"""`python -m fastalign1`."""

from ._cli.main import run

if __name__ == "__main__":
    run()
