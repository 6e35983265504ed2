"""Sum-up rounding. It knows no limit."""

import numpy as np

from mpc_tv.arrays import Floats, Ints
from mpc_tv.rounding.problem import Problem
from mpc_tv.rules.jit import kernel


def sur(problem: Problem) -> Ints:
    n, n_modes = problem.share.shape
    modes = np.empty(n, np.int64)
    _sur(problem, np.zeros(n_modes), modes)
    return modes


@kernel
def _sur(problem: Problem, lag: Floats, modes: Ints) -> None:
    for j in range(len(modes)):
        largest = 0
        for i in range(len(lag)):
            lag[i] += problem.share[j, i]
            if lag[i] > lag[largest] + problem.noise:
                largest = i
        lag[largest] -= problem.dt[j]
        modes[j] = largest
