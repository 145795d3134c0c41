from . import metrics
from ._engine.driver import ConvergenceWarning
from ._report import Progress, Report
from ._tasks.inpaint import inpaint
from ._tasks.noiselet import inverse_noiselet, noiselet

__version__: str
__all__ = [
    "ConvergenceWarning",
    "Progress",
    "Report",
    "inpaint",
    "inverse_noiselet",
    "metrics",
    "noiselet",
]
