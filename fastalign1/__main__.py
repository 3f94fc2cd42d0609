"""`python -m fastalign1`."""

from fastalign1._cli.main import run

if __name__ == "__main__":
    run()
