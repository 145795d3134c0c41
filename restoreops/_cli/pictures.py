"""``restoreops inpaint``, ``denoise`` and ``deconvolve``."""

from typing import Any

import click

from . import flags, values

_WEIGHT = "A larger one regularises more; by default it is chosen from the noise."
_sigma = click.option(
    "--sigma",
    type=values.AMOUNTS,
    help="The noise's standard deviation, or a list for the channels; by default estimated.",
)
_shared = flags.together(
    flags.channel_axis,
    click.option(
        "--per-page", is_flag=True, help="Take a stack page by page, and not as a volume."
    ),
    click.option(
        "--float",
        "floating",
        is_flag=True,
        help="Write floats from 0 to 1, neither rounded nor clipped, and not the input's type.",
    ),
    click.option("--preserve-range", is_flag=True, help="With --float, keep the input's values."),
    flags.solving,
    flags.batch,
)


def _launch(task: str, given: dict[str, Any]) -> None:
    from .._batch.jobs.pictures import PictureJob
    from .launch import launch

    launch(PictureJob, task, given)


@click.command()
@flags.files
@click.option(
    "--mask",
    type=values.FILE_OR_FOLDER,
    help="Not black where data are missing: one file, or a folder paired by stem.",
)
@click.option("--invert-mask", is_flag=True, help="Black in the mask means missing.")
@flags.choice("--method", "auto", "patch", "wavelet", "tv", help="The model.")
@flags.choice("--measurement", "noiselet", help="The inputs hold coefficients, and not pixels.")
@flags.amount("--sigma", "The noise on the known values, which are then denoised too.")
@flags.bounds
@_shared
def inpaint(**given: Any) -> None:
    """Fill in scratches, text and holes.

    INPUTS are pictures, stacks or cubes: files, folders or patterns. Without --mask, their NaN and
    no-data values are filled. --sigma and --bounds are in the file's own values.

    \b
    Examples:
      restoreops inpaint photo.jpg --mask mask.png -o fixed.png
      restoreops inpaint scans/ --mask masks/ -o out/ --reference clean/ --report report.csv
    """
    if given["invert_mask"] and not given["mask"]:
        raise click.UsageError("--invert-mask needs --mask.")
    _launch("inpaint", given)


@click.command()
@flags.files
@_sigma
@flags.choice("--method", "auto", "dictionary", "tv", help="The model.")
@flags.amount("--weight", _WEIGHT)
@click.option("--dictionary", type=values.FILE, help="Atoms as rows; by default they are learned.")
@flags.rng
@_shared
@flags.table
def denoise(**given: Any) -> None:
    """Remove white Gaussian noise.

    INPUTS are pictures, stacks or cubes: files, folders or patterns. --sigma and --weight are in
    the file's own values, so --sigma 25 suits an 8-bit picture.

    \b
    Examples:
      restoreops denoise in/ -o out/ --workers 2
      restoreops denoise "shots/**/*.jpg" -o out/ --sigma 25 --format png
    """
    _launch("denoise", given)


@click.command()
@flags.files
@click.option(
    "--psf",
    type=values.FILE,
    required=True,
    help="The blur kernel, as a grey picture, an array or a table.",
)
@_sigma
@flags.choice("--method", "auto", "tv", "wavelet", help="The model.")
@flags.amount("--weight", _WEIGHT)
@flags.choice("--mode", "reflect", "wrap", help="What lies beyond the frame.")
@_shared
@flags.table
def deconvolve(**given: Any) -> None:
    """Undo a known blur.

    INPUTS are pictures, stacks or cubes: files, folders or patterns. --sigma and --weight are in
    the file's own values.

    \b
    Examples:
      restoreops deconvolve blurred.png --psf kernel.csv -o sharp.png
      restoreops deconvolve stacks/ --psf bead.tif -o out/ --float
    """
    _launch("deconvolve", given)
