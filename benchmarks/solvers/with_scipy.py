"""SciPy's solve_ivp on the method of lines. The relative tolerance is 1e-3 divided by the effort."""

import numpy as np
from protocol import Problem, Solve, serve
from scipy import sparse
from scipy.integrate import solve_ivp


def prepare(problem: Problem, method: str, effort: float) -> Solve:
    land = np.atleast_2d(problem.land)
    number = np.cumsum(land).reshape(land.shape) - 1
    axes = ((number, land[:-1] & land[1:]), (number.T, land.T[:-1] & land.T[1:]))
    pairs = [(cells[:-1][linked], cells[1:][linked]) for cells, linked in axes]
    first, second = np.hstack(pairs)
    links = sparse.coo_array((np.full(len(first), problem.spacing**-2), (first, second)), (land.sum(),) * 2)
    laplacian = -sparse.csgraph.laplacian(links + links.T).tocsr()
    start = problem.start[:, problem.land]

    def rate(_: float, flat: np.ndarray) -> np.ndarray:
        state = flat.reshape(3, -1)
        return np.concatenate([laplacian @ u + f for u, f in zip(state, problem.reactions(*state), strict=True)])

    def solve() -> tuple[np.ndarray, int]:
        tolerance = 1e-3 / effort
        floor = 1e-9 * tolerance * start.max()
        solution = solve_ivp(rate, (0, problem.end), start.ravel(), method, [problem.end], rtol=tolerance, atol=floor)
        infected = np.zeros(problem.land.shape)
        infected[problem.land] = solution.y.reshape(3, -1)[1]
        return infected, solution.nfev // 3

    return solve


serve(prepare)
