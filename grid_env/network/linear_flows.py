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
        self._uptake = uptake / uptake.sum()
        self._slope_mw = slope_mw
        nodes = sparse.eye_array(self.num_nodes, format="csr")
        self._incidence = nodes[line_from] - nodes[line_to]
        slopes = sparse.diags_array(slope_mw, shape=(len(slope_mw), len(slope_mw)))
        self._flow_per_angle = slopes @ self._incidence
        # Tying the first node to the ground fixes the angles. Balanced power sends nothing through the tie.
        tie = nodes[[0]].T @ nodes[[0]] * slope_mw.max(initial=1.0)
        self._factor = splu(sparse.csc_array(self._incidence.T @ self._flow_per_angle + tie))

    def carry(self, power_mw: NDArray[np.number]) -> Floats:
        """Return the flows, [cases, lines], under each row of `power_mw`, which is [cases, nodes]."""
        balanced_mw = power_mw - np.outer(power_mw.sum(axis=1), self._uptake)
        angles_rad = self._factor.solve(balanced_mw.T)
        return (self._flow_per_angle @ angles_rad).T

    def shifted(self, shift_rad: Floats) -> Floats:
        """Return the flows that phase shifters drive round the loops."""
        pushed_mw = self._slope_mw * shift_rad
        at_nodes_mw = self._incidence.T @ pushed_mw
        return self.carry(at_nodes_mw[None])[0] - pushed_mw

    def per_shift(self) -> Floats:
        """Return the flows, [lines, lines], that a phase shift of one radian on each line drives round the loops."""
        return self.carry(self._flow_per_angle.toarray()) - np.diag(self._slope_mw)

    def from_nodes(self, nodes: NDArray[np.integer]) -> Floats:
        """Return the flows, [nodes, lines], of one MW put in at each of `nodes`."""
        power_mw = np.zeros((len(nodes), self.num_nodes))
        power_mw[np.arange(len(nodes)), nodes] = 1.0
        return self.carry(power_mw)

    def on_lines(self, lines: NDArray[np.integer]) -> Floats:
        """Return the flow on each of `lines` per MW put in at each node, as [lines, nodes]."""
        flow_per_angle = self._flow_per_angle.tocsr()[lines].toarray()
        factors = self._factor.solve(flow_per_angle.T).T
        return factors - (factors @ self._uptake)[:, None]
