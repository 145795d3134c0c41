"""``restoreops differentiate`` and ``integrate``."""

from typing import Any

import click

from . import flags

_columns = click.option(
    "--y",
    multiple=True,
    metavar="COLUMN",
    help="A column to work on, by name or by number from 1. Repeat it for more; by default all.",
)
_shared = flags.together(
    flags.amount(
        "--weight", "A larger one regularises more; by default it is chosen from the data."
    ),
    click.option(
        "--axis", type=int, help="The axis of an array's samples; by default its longest."
    ),
    flags.solving,
    flags.batch,
    flags.table,
    flags.choice(
        "--date-order", "dmy", "mdy", "ymd", help="That of dates which leave it in doubt."
    ),
)


def _launch(task: str, given: dict[str, Any]) -> None:
    from .._batch.jobs.signals import SignalJob
    from .launch import launch

    launch(SignalJob, task, given)


@click.command()
@flags.files
@click.option(
    "--x",
    metavar="COLUMN|SPACING",
    help="The column of positions or timestamps, or a spacing like 0.01 or 2.0; by default 1.0.",
)
@_columns
@click.option("--order", type=click.IntRange(1, 2), metavar="1|2", help="Of the derivative.")
@flags.choice("--method", "auto", "tv", "smooth", help="tv keeps jumps in the derivative sharp.")
@_shared
def differentiate(**given: Any) -> None:
    """Take the derivative of noisy measurements.

    INPUTS are tables of text, .npy or .mat files, folders or patterns. With timestamps as --x, the
    derivative is per second. An empty cell is a gap.

    \b
    Examples:
      restoreops differentiate log.csv --x time --y angle -o speed.csv
      restoreops differentiate logs/ --x 0.01 --y 2 --order 2 -o out/
    """
    _launch("differentiate", given)


@click.command(short_help="Find the sparse signal whose integral was measured.")
@flags.files
@click.option("--x", metavar="COLUMN", help="A column of even positions, to copy to the result.")
@_columns
@flags.bounds
@_shared
def integrate(**given: Any) -> None:
    """Inverse integration: find the sparse signal whose integral was measured.

    This is the function inverse_integrate. The result's running sum, divided by the number of
    samples, fits the input. INPUTS are tables of text, .npy or .mat files, folders or patterns.

    \b
    Examples:
      restoreops integrate meter.csv --x time --y total -o events.csv
      restoreops integrate totals.npy --bounds 0 none -o events.npy
    """
    from .._files.signals import spacing

    if spacing(given["x"]) is not None:
        raise click.UsageError("--x takes a column here: the result does not depend on a spacing.")
    _launch("inverse_integrate", given)
