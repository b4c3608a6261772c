"""The shapes behind Abaqus's element names, and the numbers of their faces."""

from __future__ import annotations

import re

# A name is a family, a number of nodes, and letters for variants that do not change the shape.
_FAMILIES = {
    r"(?:[A-Z]*C3D|Q3D|COH3D|GK3D|SC|CSS)(\d+)": {
        **dict.fromkeys((4, 10), "tetrahedron"),
        **dict.fromkeys((5, 13), "pyramid"),
        **dict.fromkeys((6, 15), "prism"),
        **dict.fromkeys((8, 20, 27), "hexahedron"),
    },
    r"(?:CPEG?|CPS|[A-Z]*C2D|[A-Z]*CG?AX|COH2D|COHAX|WARP2D|(?:SF)?M3D|D?S|STRI)(\d)": {
        **dict.fromkeys((3, 6), "triangle"),
        **dict.fromkeys((4, 8, 9), "quadrilateral"),
    },
    r"R3D(\d)": {3: "triangle", 4: "quadrilateral"},
    r"(?:T[23]D|[A-Z]*C1D|R2D)(\d)": dict.fromkeys((2, 3), "interval"),
}
_BEAM = re.compile(r"(?:B|PIPE)[23]([123])")
# Springs, masses, connectors, rigid tools, networks and infinite elements are no part of the specimen.
_FITTINGS = re.compile(
    r"D$|SPRING|DASHPOT|MASS|ROTARYI|HEATCAP|CONN|JOINT|D?GAP|DCOUP|RB?[23]D|RAX|A?CIN|ASI"
)

FACES = {
    "interval": "0 1",
    "triangle": "01 12 20",
    "quadrilateral": "01 12 23 30",
    "tetrahedron": "012 031 132 230",
    "pyramid": "0123 041 142 243 340",
    "prism": "012 354 0341 1452 2530",
    "hexahedron": "0123 4765 0451 1562 2673 3740",
}
"""The corners of the faces S1, S2, ..."""


def element_type(name: str, *, has_rigid_body: bool) -> tuple[str, int] | None:
    """The shape and the number of nodes, or None for an element to leave out.

    A rigid element is a tool only if the file has a rigid body: meshio writes plain triangles as R3D3.
    """
    name = name.upper()
    if _FITTINGS.match(name) and (has_rigid_body or not re.fullmatch("R[23]D[234]", name)):
        return None
    if beam := _BEAM.match(name):
        return "interval", 3 if beam[1] == "2" else 2
    for pattern, shapes in _FAMILIES.items():
        if (match := re.match(pattern, name)) and int(match[1]) in shapes:
            return shapes[int(match[1])], int(match[1])
    raise ValueError(f"the element type {name} is not supported")


def in_vtk_order(shape: str, count: int) -> list[int]:
    """The columns of an element's nodes that put them in VTK's order."""
    if (shape, count) == ("interval", 3):
        return [0, 2, 1]
    if (shape, count) == ("hexahedron", 27):
        return [*range(20), 26, 24, 23, 25, 21, 22, 20]
    return list(range(count))
