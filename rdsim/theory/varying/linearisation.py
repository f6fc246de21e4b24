"""A trace of infection on a mesh: u′ = (J + L) u about the disease-free state, with J = F − V as in `r0`.

    growth rate     the principal eigenvalue s of J + L − ∂/∂t, which with seasons is the largest Floquet exponent
    s(λ)            the same for u = exp(−λ e·x) φ: a link gains exp(λ × its length along e)
    R0              the number by which F must be divided to make s zero

See Bacaër & Guernaoui (2006), Shigesada, Kawasaki & Teramoto (1986), and Wang & Zhao (2008, 2012).
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from rdsim.theory.disease_free import DoesNotExist, linearised
from rdsim.theory.r0.next_generation import NEGATIVE, UNBOUNDED, new_infections
from rdsim.theory.varying.mesh import Mesh, among, joined
from rdsim.theory.varying.perron import Eigenpair, principal
from rdsim.theory.wave_speed import EAST, Direction, Exponent


class Linearisation:
    """The equations of the infected compartments on a mesh, linearised about a disease-free `state`."""

    def __init__(self, mesh: Mesh, state: np.ndarray) -> None:
        model = mesh.system.model
        self.mesh = mesh
        self.state = state
        self.infected = [model.compartments.index(name) for name in model.infected]
        self.J = np.nan_to_num(linearised(mesh.system, state), posinf=np.nan, neginf=np.nan)  # [row, column, node]
        self.scale = float(np.abs(self.J.diagonal()).max()) or float(np.abs(self.J).max()) or 1.0  # of the rates
        off_diagonal = self.J[~np.eye(len(self.J), dtype=bool)]
        if not (off_diagonal >= -1e-13 * self.scale).all() or np.isnan(self.scale):
            raise DoesNotExist(
                "A rate of a trace of infection is undefined, or one infected compartment lowers another."
            )

    @cached_property
    def F(self) -> np.ndarray:
        """The Jacobian of the new infections, [row, column, node]."""
        F = np.nan_to_num(linearised(self.mesh.system, self.state, new_infections(self.mesh.system.model)))
        if F.min() < -1e-13 * F.max():
            raise DoesNotExist(NEGATIVE)
        return np.maximum(F, 0.0)

    @cached_property
    def local_growth(self) -> np.ndarray:
        """The growth rate at each node, as if nothing moved or changed."""
        return np.linalg.eigvals(np.moveaxis(self.J, -1, 0)).real.max(axis=1)

    @cached_property
    def local_r0(self) -> np.ndarray:
        """R0 at each node, as if nothing moved or changed."""
        F = np.moveaxis(self.F, -1, 0)
        V = np.moveaxis(self.F - self.J, -1, 0)
        return np.abs(np.linalg.eigvals(F @ np.linalg.inv(V + 1e-14 * self.scale * np.eye(len(self.J))))).max(axis=1)

    @cached_property
    def uniform_r0(self) -> float | None:
        """R0 without an eigenproblem on the mesh, if infection that is spread evenly stays so. Otherwise None.

        That is so where each node has the same rates, and movement takes as much to it as from it, as between walls.
        """
        round_off = 1e-12 * self.scale
        if max(np.ptp(self.J, axis=-1).max(), np.ptp(self.F, axis=-1).max()) > round_off:
            return None
        links = self.mesh.transport(self.infected, self.state)[0]
        if np.abs(np.bincount(links.to, links.rate)).max(initial=0.0) > round_off:
            return None
        F = self.F[..., 0]
        V = F - self.J[..., 0]
        is_m_matrix = (V[~np.eye(len(V), dtype=bool)] <= 0).all() and np.linalg.eigvals(V).real.min() > 1e6 * round_off
        if not is_m_matrix:  # Then `reproduction` says why there is no R0.
            return None
        return float(np.abs(np.linalg.eigvals(F @ np.linalg.inv(V))).max())

    def growth(self, guess: float | None = None, within: np.ndarray | None = None) -> Eigenpair:
        """The growth rate of a trace of infection, with its eigenvectors.

        `within` is a mask of nodes that nothing leaves, if only those are wanted.
        """
        operator = self._operator(range(len(self.J))).matrix(self.J[0].size)
        found = self._principal(self._part(operator, within), guess)
        return found._replace(value=0.0 if abs(found.value) < 1e-9 * self.scale else found.value)

    def exponent(
        self, members: Sequence[int], decay: float, way: Direction = EAST, guess: float | None = None
    ) -> Exponent:
        """The growth rate s(λ) of a leading edge with λ = `decay`, in a block of the infected compartments.

        Along y, and along x if the mesh has no faces, all is uniform.
        """
        from scipy.sparse import diags_array

        links = self._operator(members)
        size = len(members) * self.mesh.size
        D, velocity = (each[..., members, :].reshape(*each.shape[:-2], -1) for each in self._coefficients)
        # Movement in the uniform directions adds λ²D + λv to the diagonal, as it does in a uniform system.
        uniform = np.array([0.0 if self.mesh.faces.axis.size else way[0], way[1]])
        D = D * (uniform @ uniform)
        v = uniform @ velocity
        length = way[0] * links.east
        with np.errstate(over="ignore"):
            gain = np.exp(decay * length)
        found = self._principal(links.matrix(size, gain) + diags_array(decay**2 * D + decay * v), guess)
        derivative = links.matrix(size, length * gain) + diags_array(2 * decay * D + v)
        slope = found.nearby(derivative, diags_array(np.ones(size)))
        return Exponent(found.value, slope, found.right.reshape(len(members), -1).max(axis=1))

    @cached_property
    def next_generation(self) -> tuple[Any, Any]:
        """The two sparse matrices of the eigenproblem for R0: V − L + ∂/∂t, and F."""
        size = self.J[0].size
        links = joined([among(self.J - self.F), self.mesh.transport(self.infected, self.state)[0]])
        return -links.matrix(size), among(self.F).matrix(size)

    def reproduction(self, guess: float | None = None, within: np.ndarray | None = None) -> Eigenpair:
        """The principal eigenpair of the next-generation problem, whose value is 1/R0."""
        leaving = (self.J - self.F)[~np.eye(len(self.J), dtype=bool)]
        if (leaving < -1e-12 * self.scale).any():
            raise DoesNotExist("R0 has no meaning here, as [new_infections] holds more than the equations gain.")
        highest = guess or float(np.clip(self.local_r0.max(), 1e-6, 1e6))
        V, F = (self._part(matrix, within) for matrix in self.next_generation)
        scale = min(1 / highest, 1) if guess else 0.1
        found = principal(V, F, guess=(1 - 1e-4) / highest, scale=scale, floor=0.0)
        if found.value < 1e-9:
            raise DoesNotExist(UNBOUNDED)
        return found

    def _part(self, matrix: Any, within: np.ndarray | None) -> Any:
        """The rows and columns of a matrix for the nodes `within`, or all of it."""
        if within is None:
            return matrix
        kept = np.flatnonzero(np.tile(within, len(self.J)))
        return matrix[kept][:, kept]

    def _operator(self, members: Sequence[int]) -> Any:
        """The links of J + L − ∂/∂t among some of the infected compartments."""
        transport = self.mesh.transport([self.infected[member] for member in members], self.state)[0]
        return joined([among(self.J[np.ix_(members, members)]), transport])

    def _principal(self, operator: Any, guess: float | None) -> Eigenpair:
        """The eigenpair of an operator whose eigenvalue has the largest real part."""
        from scipy.sparse import diags_array

        above = (self.local_growth.max() if guess is None else guess) + 1e-5 * self.scale
        found = principal(-operator, diags_array(np.ones(operator.shape[0])), -above, max(self.scale, abs(above)))
        return found._replace(value=-found.value)

    @cached_property
    def _coefficients(self) -> tuple[np.ndarray, np.ndarray]:
        """D, [infected, node], and the velocity, [axis, infected, node]."""
        nodes = np.ones(self.mesh.size)
        D = self.mesh.system.diffusivities(self.state)
        velocities = self.mesh.system.velocities()
        along = [[velocities[c][axis] * nodes for c in self.infected] for axis in (0, 1)]
        return np.array([D[c] * nodes for c in self.infected]), np.array(along)
