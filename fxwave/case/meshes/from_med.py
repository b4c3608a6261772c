"""MED, the format of Salome and Code_Aster."""

from collections import defaultdict
from pathlib import Path

import h5py
import numpy as np

from fxwave.case.hdf5 import open_hdf5
from fxwave.case.meshes.groups import merge_groups
from fxwave.case.meshes.node_order import block_by_places
from fxwave.case.meshes.raw import Groups, RawMesh
from fxwave.case.meshes.scan import decode

_SHAPES = {
    name: shape
    for shape, names in {
        "point": "PO1",
        "interval": "SE2 SE3 SE4",
        "triangle": "TR3 TR6",
        "quadrilateral": "QU4 QU8 QU9",
        "tetrahedron": "TE4 T10",
        "pyramid": "PY5 P13",
        "prism": "PE6 P15 P18",
        "hexahedron": "HE8 H20 H27",
    }.items()
    for name in names.split()
}


def read_med(path: Path) -> RawMesh:
    with open_hdf5(path) as file:
        name = _only(file["ENS_MAA"], "meshes")
        mesh = file["ENS_MAA"][name]
        if "NOE" not in mesh:  # since MED 3, each time step has a group of its own
            mesh = mesh[_only(mesh, "time steps")]
        if "MAI" not in mesh or "COO" not in mesh["NOE"]:
            raise ValueError("it holds no unstructured cells")
        families = mesh.get("FAS") or file.get(f"FAS/{name}", {})
        points = _table(mesh["NOE/COO"])
        of_elements = _families(families.get("ELEME", {}))
        blocks = []
        for kind, elements in mesh["MAI"].items():
            if kind not in _SHAPES:
                raise ValueError(f"elements of the type {kind} are not supported")
            nodes = _table(elements["NOD"]).astype(np.int64) - 1
            blocks.append(block_by_places(_SHAPES[kind], nodes, points, _groups(elements, of_elements)))
        return RawMesh(points, blocks, _groups(mesh["NOE"], _families(families.get("NOEUD", {}))))


def _only(group: h5py.Group, noun: str) -> str:
    if len(group) != 1:
        raise ValueError(f"it holds {len(group)} {noun}; export one")
    return next(iter(group))


def _table(dataset: h5py.Dataset) -> np.ndarray:
    """MED stores a table column by column."""
    return dataset[()].reshape(dataset.attrs["NBR"], -1, order="F")


def _families(families: h5py.Group) -> dict[int, list[str]]:
    """The names of the groups that each family's members are in. Gmsh also writes families without any."""
    return {
        int(family.attrs["NUM"]): [_name(letters) for letters in family["GRO/NOM"][()]]
        for family in families.values()
        if "GRO/NOM" in family
    }


def _name(letters: np.ndarray) -> str:
    return decode(letters.astype(np.uint8).tobytes().partition(b"\0")[0]).strip()


def _groups(entities: h5py.Group, families: dict[int, list[str]]) -> Groups:
    numbers = entities["FAM"][()] if "FAM" in entities else np.empty(0)
    parts = defaultdict(list)
    for number, names in families.items():
        for name in names:
            parts[name].append(np.flatnonzero(numbers == number))
    return merge_groups(parts)
