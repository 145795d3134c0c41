"""From a new process to a first result."""

import os
import subprocess
import sys
import tempfile

from .common import Inputs, table, timed

SETUP = "import numpy as np; a = np.random.default_rng(0).random((64, 64)); "
CALLS = {
    "inpaint": "import restoreops; restoreops.inpaint(a, a > 0.9)",
    "inpaint tv": "import restoreops; restoreops.inpaint(a, a > 0.9, method='tv')",
    "denoise": "import restoreops; restoreops.denoise(a)",
    "scikit-image biharmonic": "import skimage; skimage.restoration.inpaint_biharmonic(a, a > 0.9)",
}


def run(inputs: Inputs) -> None:
    rows = []
    for name, code in CALLS.items():
        with tempfile.TemporaryDirectory() as cache:
            command = [sys.executable, "-c", SETUP + code]
            options = {"env": os.environ | {"NUMBA_CACHE_DIR": cache}, "check": True}
            times = [timed(subprocess.run, command, repeat=n, **options)[1] for n in (1, 5)]
        rows.append([name, *(f"{seconds:.2f}" for seconds in times)])
    table("Seconds from a new process to a result", ["", "first ever", "later"], rows)
