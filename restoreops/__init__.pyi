from . import metrics
from ._engine.driver import ConvergenceWarning
from ._report import Progress, Report
from ._tasks.coding import learn_dictionary, sparse_code
from ._tasks.deconvolve import deconvolve
from ._tasks.denoise import denoise
from ._tasks.inpaint import inpaint
from ._tasks.noiselet import inverse_noiselet, noiselet
from ._tasks.signals.differentiate import differentiate
from ._tasks.signals.integrate import inverse_integrate
from ._tasks.unmix import unmix
from ._tasks.unmix.blind import unmix_blind

__version__: str
__all__ = [
    "ConvergenceWarning",
    "Progress",
    "Report",
    "deconvolve",
    "denoise",
    "differentiate",
    "inpaint",
    "inverse_integrate",
    "inverse_noiselet",
    "learn_dictionary",
    "metrics",
    "noiselet",
    "sparse_code",
    "unmix",
    "unmix_blind",
]
