"""Line flows as a linear function of the power put in at the nodes."""

import numpy as np
from numpy.typing import NDArray

from grid_env._util.array_types import Floats


class LinearFlows:
    """Each line carries `slope_mw` per radian. The nodes take up any surplus in proportion to `uptake`."""

    def __init__(
        self, line_from: NDArray[np.integer], line_to: NDArray[np.integer], slope_mw: Floats, uptake: Floats
    ) -> None:
        from scipy import sparse  # here, to keep `import agents` quick
        from scipy.sparse.linalg import splu

        self.num_nodes = len(uptake)
        nodes = sparse.eye_array(self.num_nodes, format="csr")
        incidence = nodes[line_from] - nodes[line_to]
        self._flow_per_angle = sparse.diags_array(slope_mw, shape=(len(slope_mw),) * 2) @ incidence
        # Tying the first node to the ground fixes the angles. Balanced power sends nothing through the tie.
        tie = nodes[[0]].T @ nodes[[0]] * slope_mw.max(initial=1.0)
        self._factor = splu(sparse.csc_array(incidence.T @ self._flow_per_angle + tie))
        self._uptake, self._incidence, self._slope_mw = uptake / uptake.sum(), incidence, slope_mw

    def carry(self, power_mw: NDArray[np.number]) -> Floats:
        """The flows, [cases, lines], under each row of `power_mw`, [cases, nodes]."""
        balanced = power_mw - np.outer(power_mw.sum(axis=1), self._uptake)
        return (self._flow_per_angle @ self._factor.solve(balanced.T)).T

    def shifted(self, shift_rad: Floats) -> Floats:
        """The flows that phase shifters drive round the loops."""
        pushed = self._slope_mw * shift_rad
        return self.carry((self._incidence.T @ pushed)[None])[0] - pushed

    def from_nodes(self, nodes: NDArray[np.integer]) -> Floats:
        """The flows, [nodes, lines], of one MW put in at each of `nodes`."""
        power = np.zeros((len(nodes), self.num_nodes))
        power[np.arange(len(nodes)), nodes] = 1.0
        return self.carry(power)

    def on_lines(self, lines: NDArray[np.integer]) -> Floats:
        """The flow on each of `lines` per MW put in at each node, [lines, nodes]."""
        factors = self._factor.solve(self._flow_per_angle.tocsr()[lines].toarray().T).T
        return factors - (factors @ self._uptake)[:, None]
