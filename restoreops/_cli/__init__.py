"""The ``restoreops`` command."""

import click

from .. import __version__
from .demo import demo


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="restoreops")
def main() -> None:
    """Image and signal restoration that needs no tuning."""


main.add_command(demo)
