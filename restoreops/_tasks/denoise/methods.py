"""Which method of denoising the arguments mean."""

import numpy as np

from ..._engine.coding import LeastSquares
from ..._engine.denoising import Denoising
from ..._engine.dictionary import Dictionary
from ..._engine.patches.low_rank import Noisy
from ..._engine.problem import Problem
from ..._engine.select import require, takes


def choose_method(method: str, solver: str, *, coded: bool, weighted: bool) -> str:
    """The method that the arguments mean, after a check that the solver belongs to it."""
    any_code = LeastSquares(Dictionary(np.eye(1), 0.0, 1.0), np.eye(1))
    problems: dict[str, Problem | type[Problem]] = {
        "groups": Noisy,
        "tv": Denoising(np.zeros((1, 2), np.float32), (2,), 1.0),
        "dictionary": any_code,
    }
    if method == "tv" and coded:
        raise ValueError("dictionary has no use with method='tv'. Use method='dictionary'.")
    if method == "auto" and coded:
        method = "dictionary"
    elif method == "auto":
        if weighted:
            del problems["groups"]
        require(solver, *problems.values())
        method = next(name for name, problem in problems.items() if takes(solver, problem))
    require(solver, problems[method])
    return method
