"""``restoreops compare``."""

from pathlib import Path
from typing import Any

import click

from . import flags, values


@click.command()
@click.argument("reference", type=values.FILE_OR_FOLDER)
@flags.inputs
@click.option(
    "--data-range",
    type=values.POSITIVE,
    help="From black to white; by default that of the type, or else of the reference's values.",
)
@flags.channel_axis
@flags.report
@click.option("--overwrite", is_flag=True, help="Let the report replace any file.")
@flags.reading
def compare(
    reference: Path, inputs: tuple[str, ...], report: Path | None, overwrite: bool, **rest: Any
) -> None:
    """Measure PSNR and CIEDE2000 against the true pictures.

    REFERENCE is one file, or a folder whose files pair with the INPUTS by stem.

    \b
    Examples:
      restoreops compare clean.png fixed.png
      restoreops compare clean/ out/ --report quality.csv
    """
    from .._batch.comparison import Comparison
    from .._batch.report import check_report
    from .._files.reading import Reading
    from .display import quality
    from .launch import following, given, refusing

    comparison = Comparison(reading=Reading(**given(rest, Reading)), **given(rest, Comparison))
    with refusing():
        items, others = comparison.plan(reference, inputs, report)
        if report:
            check_report(report, overwrite=overwrite)
    with following(items, others, report) as display:
        for item in items:
            outcome = comparison.measure(item)
            if not outcome.error and len(items) > 1:
                display.say(f"{item.source}: {quality(outcome.figures)}", err=False)
            display.finished(outcome)
