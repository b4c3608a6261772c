"""Cases that pair cell types with degrees, media, boundaries, θ and numbers of sources.

All are fixed at x = 0. Each needs forms of its own, which are slow to compile, so they are few.
"""

from dataclasses import dataclass, field

import pytest

from .grids import DIMENSIONS, grid
from .lab import box, rig, tables

NUMBERS = {"speed": 1.3, "density": 2.0, "damping": 0.7}
FORMULAS = {"speed": "1+x/3", "density": "2-x*x/2", "damping": "0.5+x/4"}
GROUPS = {
    "speed": {"west": 1.0, "east": "1.5+x/4"},
    "density": {"west": 3.0, "east": 1.0},
    "damping": {"west": 0.0, "east": 0.8},
}
FIBRES_2D = {"stiffness": [[2.0, 0.6], [0.6, 0.7]], "density": 1.5}
FIBRES_3D = {"stiffness": [[2.0, 0.6, 0.1], [0.6, 0.7, -0.2], [0.1, -0.2, 1.0]], "damping": 0.3}

TRUTHS = {
    "potential": "3+2*x*sin(4*t)",
    "speed": "1.2+0.3*x*cos(3*t)",
    "density": "1.8+0.6*sin(5*t+2*x)",
    "damping": "0.6+0.5*cos(2*t-x)",
}
ALL_FOUR = {"unknown": {name: {} for name in TRUTHS}, "truth": TRUTHS}

FREE_BY_GROUP = {"default": "fixed", "free": "right"}
FREE_BY_FORMULA = {"default": "fixed", "free": "x > 0"}
FIXED_BY_GROUP = {"default": "free", "fixed": "left"}
OUTLET_BY_GROUP = {"default": "free", "fixed": "left", "absorbing": "right"}
OUTLET_BY_FORMULA = {"default": "free", "fixed": "x == 0", "absorbing": "x == 1"}
OPEN = {"default": "absorbing", "fixed": ["x == 0"]}


@dataclass(frozen=True)
class Variant:
    cell_type: str
    degree: int
    boundary: dict
    medium: dict = field(default_factory=dict)
    theta: float = 0.5
    sources: int = 1
    shape: str = "warped"  # or box, or curved
    is_field: bool = False
    elements: str = "lagrange"

    def __str__(self):
        return f"{self.shape}-{self.cell_type}-{self.elements}-{self.degree}"

    @property
    def dimension(self):
        return DIMENSIONS[self.cell_type]

    def rig(self, cells=None, *, changes=None, **options):
        cells, mesh = cells or (6, 4, 2)[self.dimension - 1], None
        usual = {
            "mesh": {"degree": self.degree, "elements": self.elements},
            "time": {"theta": self.theta},
            "medium": self.medium,
            "boundary": self.boundary,
            "initial": {"displacement": "0.02*sin(2*x)", "velocity": "0.1*x"} if self.sources % 2 else {},
            "sensors": {"field": True} if self.is_field else {},
        }
        if self.shape == "box":
            usual["mesh"] = box(self.dimension, cells, degree=self.degree, elements=self.elements)
        else:
            mesh = grid(self.cell_type, cells, order=2 if self.shape == "curved" else 1, warp=0.04)
        case = tables(self.dimension, count=self.sources, **usual | (changes or {}))
        if "stiffness" in case["medium"]:  # it has no speed
            case |= {
                key: {n: v for n, v in case[key].items() if n != "speed"}
                for key in ("unknown", "truth")
                if key in case
            }
        return rig(case, mesh, **options)


LINEAR = [
    Variant("interval", 1, OUTLET_BY_FORMULA, NUMBERS, shape="box"),
    Variant("triangle", 1, OPEN, FIBRES_2D, theta=0.6, sources=5, shape="box", is_field=True),
    Variant("tetrahedron", 1, OUTLET_BY_FORMULA, FIBRES_3D, sources=9, shape="box"),
]
VARIANTS = [
    *LINEAR,
    Variant("interval", 2, OUTLET_BY_GROUP, GROUPS, theta=0.7, sources=2, is_field=True),
    Variant("interval", 3, FREE_BY_GROUP, FORMULAS, theta=1.0, sources=9),
    Variant("triangle", 2, OUTLET_BY_GROUP, FORMULAS, sources=3, shape="curved"),
    Variant("triangle", 3, FIXED_BY_GROUP, theta=0.8, sources=2),
    Variant("quadrilateral", 2, FREE_BY_FORMULA, GROUPS, sources=5),
    Variant("tetrahedron", 3, FIXED_BY_GROUP, sources=3, is_field=True),
    Variant("hexahedron", 1, OUTLET_BY_GROUP, NUMBERS, theta=0.55, sources=2),
    Variant("interval", 4, OUTLET_BY_GROUP, GROUPS, theta=0.7, sources=12, elements="spectral"),
    Variant("quadrilateral", 3, OPEN, FIBRES_2D, sources=3, shape="curved", elements="spectral"),
    Variant("hexahedron", 2, OUTLET_BY_FORMULA, FORMULAS, sources=5, shape="box", elements="spectral"),
]
each_set_of_unknowns = pytest.mark.parametrize("changes", [{}, ALL_FOUR], ids=["potential", "all four"])
each_variant = pytest.mark.parametrize("variant", VARIANTS, ids=str)
