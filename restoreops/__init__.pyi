from . import metrics
from ._engine.driver import ConvergenceWarning
from ._report import Progress, Report
from ._tasks.coding import learn_dictionary, sparse_code
from ._tasks.denoise import denoise
from ._tasks.inpaint import inpaint
from ._tasks.noiselet import inverse_noiselet, noiselet

__version__: str
__all__ = [
    "ConvergenceWarning",
    "Progress",
    "Report",
    "denoise",
    "inpaint",
    "inverse_noiselet",
    "learn_dictionary",
    "metrics",
    "noiselet",
    "sparse_code",
]
