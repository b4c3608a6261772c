"""How far a coefficient is from a known one."""

import math

import numpy as np

from fxwave.elements.vertices import Vertices
from fxwave.inverse.time_smoothing import TimeSmoother

_TIMES_AT_ONCE = 8  # Limit: on the memory


def relative_errors(
    vertices: Vertices, miss: np.ndarray, change: np.ndarray, smoother: TimeSmoother
) -> tuple[float, float] | None:
    """The norm of `miss` over that of the true `change`, in L²(L²) and in the smoother's inner product.

    Both broadcast to (time, owned vertex). None if nothing has changed.
    """
    wrong, exact = (_squared_norms(vertices, values, smoother) for values in (miss, change))
    return (math.sqrt(wrong[0] / exact[0]), math.sqrt(wrong[1] / exact[1])) if exact[0] > 0 else None


def _squared_norms(vertices: Vertices, values: np.ndarray, smoother: TimeSmoother) -> np.ndarray:
    values = np.ascontiguousarray(np.broadcast_to(values, (len(smoother.times), vertices.halo.owned)))
    gram, squares = smoother.gram.tocsr(), np.zeros(2)
    for start in range(0, len(values), _TIMES_AT_ONCE):
        part = slice(start, start + _TIMES_AT_ONCE)
        weighed = vertices.apply_mass(values[part].T).T
        squares += (
            np.vdot(weighed, smoother.weights[part, None] * values[part]),
            np.vdot(weighed, gram[part] @ values),
        )
    return vertices.halo.comm.allreduce(squares)
