"""Lets ``python -m restoreops`` stand for the ``restoreops`` command."""

from ._cli import main

if __name__ == "__main__":
    main()
