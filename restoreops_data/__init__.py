"""Samples to try restoreops on. All are generated or come with scikit-image, so need no network."""

from ._damage import blocks, damage, random_loss, scratches, text
from ._photographs import PHOTOGRAPHS, photograph

__all__ = ["PHOTOGRAPHS", "blocks", "damage", "photograph", "random_loss", "scratches", "text"]
