"""The values that the paper prints, each as (L², H²)."""

from fxwave.paper.plan import Run

# In percent. For the L shape it gives no H² errors.
_ERRORS: dict[Run, tuple[float, float | None]] = {
    Run("hat", 1, "field"): (26.28, 57.93),
    Run("hat", 2, "field"): (44.68, 71.90),
    Run("hat", 3, "field"): (58.85, 81.66),
    Run("plateau", 1, "field"): (29.47, 33.94),
    Run("plateau", 2, "field"): (37.06, 41.15),
    Run("plateau", 3, "field"): (40.71, 43.50),
    Run("hat", 1, "grid"): (26.55, 58.74),
    Run("hat", 2, "grid"): (46.11, 73.02),
    Run("hat", 3, "grid"): (66.17, 84.72),
    Run("plateau", 1, "grid"): (27.28, 43.67),
    Run("plateau", 2, "grid"): (34.48, 39.24),
    Run("plateau", 3, "grid"): (49.30, 51.49),
    Run("hat", 2, "lshape"): (66.29, None),
    Run("plateau", 2, "lshape"): (41.79, None),
    Run("hat", 2, "lshape", noise=1e-4): (53.6, None),
    Run("plateau", 2, "lshape", noise=1e-4): (26.9, None),
}

_ORDERS = {
    ("hat", 1): (0.25, 0.00),
    ("hat", 2): (0.31, 0.07),
    ("hat", 3): (0.32, 0.08),
    ("plateau", 1): (0.29, 0.30),
    ("plateau", 2): (0.25, 0.22),
    ("plateau", 3): (0.33, 0.29),
}


def published_errors(run: Run) -> tuple[float, float | None]:
    """The paper's errors in L² and H², as fractions."""
    l2, h2 = _ERRORS[run]
    return l2 / 100, None if h2 is None else h2 / 100


def published_orders(run: Run) -> tuple[float, float]:
    """The paper's orders of the errors in ε, from the whole wave."""
    return _ORDERS[run.potential, run.dimension]
