"""Groups of similar patches: finding them, and the estimates that they give.

An image is (channels, points), flat and with a margin wide enough for every search, so that patches
and search windows are lists of offsets, in any number of dimensions.
"""

from .conditional import conditional_means
from .search import Search, make_scratch
from .subspace import Rule, low_rank

__all__ = ["Rule", "Search", "conditional_means", "low_rank", "make_scratch"]
