"""The facts that `fxwave mesh` prints."""

from __future__ import annotations

from typing import Any

import numpy as np

from fxwave.case.meshes.data import MeshData
from fxwave.case.meshes.geometry import label_bodies, measure


def describe(mesh: MeshData) -> dict[str, Any]:
    """Plain numbers, strings, lists and dictionaries, ready for JSON."""
    return {
        "dimension": mesh.dimension,
        "cell_type": mesh.cell_type,
        "order": mesh.order,
        "cells": len(mesh.cells),
        "vertices": len(np.unique(mesh.corners)),
        "bodies": int(label_bodies(mesh).max()) + 1,
        "measure": measure(mesh),
        "bounds": [mesh.points.min(axis=0).tolist(), mesh.points.max(axis=0).tolist()],
        "groups": _groups(mesh),
        "notes": list(mesh.notes),
    }


def _groups(mesh: MeshData) -> dict[str, dict[str, int]]:
    """A name of both cells and facets is listed as a cell group, with its facet count under "facets"."""
    groups = {
        name: {"dimension": mesh.dimension, "count": len(cells)} for name, cells in mesh.cell_groups.items()
    }
    for name, facets in mesh.facet_groups.items():
        if name in groups:
            groups[name]["facets"] = len(facets)
        else:
            groups[name] = {"dimension": mesh.dimension - 1, "count": len(facets)}
    return groups
