"""Which of several sets of cells with one name a case means."""

from dataclasses import replace

import numpy as np

from fxwave.case.meshes.data import MeshData
from fxwave.case.phrases import listed, quoted
from fxwave.case.schema import Case


def with_meant_groups(mesh: MeshData, case: Case) -> MeshData:
    """A material must cover the mesh. Where an Abaqus assembly's sets do not, the parts' sets of those names count too."""
    materials = [
        material
        for table in (case.medium, case.truth or ())
        for _, material in table
        if isinstance(material, dict)
    ]
    groups = dict(mesh.cell_groups)
    notes = list(mesh.notes)
    for material in materials:
        if _count_cells(groups, list(material)) == len(mesh.cells):
            continue
        for name in material:
            if namesakes := [own for own in mesh.namesakes.get(name.lower(), ()) if own in groups]:
                groups[name] = np.unique(np.concatenate([groups[own] for own in namesakes]))
                notes.append(
                    f"To cover the mesh, the material's group {quoted(name)} stands for {listed(namesakes)}."
                )
    return replace(mesh, cell_groups=groups, notes=tuple(dict.fromkeys(notes)))


def _count_cells(groups: dict[str, np.ndarray], names: list[str]) -> int:
    return len(np.unique(np.concatenate([[], *(groups.get(name, []) for name in names)])))
