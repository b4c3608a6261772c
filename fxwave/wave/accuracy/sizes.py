"""The sizes of a discretisation, from the number of cells alone. They are exact for an endless box."""

from dataclasses import dataclass
from math import comb, prod

from fxwave.case.rules.mesh import SIMPLICES_PER_BLOCK
from fxwave.elements.specimen import Specimen
from fxwave.wave.accuracy.resolution import Resolution
from fxwave.wave.inputs import Inputs

_BOX_CELLS = (("interval", "triangle", "tetrahedron"), ("interval", "quadrilateral", "hexahedron"))

# For a vertex, an edge, a face and a cell: how many cells meet there, and how many vertices those have.
_STARS = {
    "interval": ((2, 3), (1, 2)),
    "triangle": ((6, 7), (2, 4), (1, 3)),
    "quadrilateral": ((4, 9), (2, 6), (1, 4)),
    "tetrahedron": ((24, 15), (36 / 7, 50 / 7), (2, 5), (1, 4)),
    "hexahedron": ((8, 27), (4, 18), (2, 12), (1, 8)),
}


@dataclass(frozen=True)
class ProblemSize:
    cells: float
    vertices: float
    nodes: float
    cell_nodes: float  # with each node counted once for each of its cells
    entries: float  # of a matrix
    weights: float  # of the map from a linear weight to the upper half of those
    tensors: float  # the entries of all cells' own matrices
    known_weights: float  # of the map from a weight at the nodes of each cell


def problem_size(inputs: Inputs, own: Specimen | None, resolution: Resolution, degree: int) -> ProblemSize:
    dimension = inputs.dimension
    if own:
        topology = own.mesh.topology
        cell_type, cells = topology.cell_name(), topology.index_map(dimension).size_global
    elif inputs.mesh_size:
        cell_type, cells = inputs.mesh_size
    else:
        cell_type, cells = (
            _BOX_CELLS[resolution.is_spectral][dimension - 1],
            prod(resolution.cells or ()),
        )
        cells *= 1 if resolution.is_spectral else SIMPLICES_PER_BLOCK[dimension]
    cells *= 2.0 ** (dimension * resolution.refine)
    if resolution.is_spectral:
        return count_spectral_sizes(cell_type, cells, degree, resolution.cells)
    return count_sizes(cell_type, cells, degree)


def count_sizes(cell_type: str, cells: float, degree: int) -> ProblemSize:
    stars = _STARS[cell_type]
    dimension = len(stars) - 1
    is_simplex = stars[-1][1] == dimension + 1

    def faces(whole: int, part: int) -> int:
        return comb(whole + 1, part + 1) if is_simplex else 2 ** (whole - part) * comb(whole, part)

    def nodes(whole: int) -> int:
        return comb(degree + whole, whole) if is_simplex else (degree + 1) ** whole

    # pairs[k] counts the pairs of nodes on a k-dimensional face that share no smaller one.
    pairs: list[int] = []
    for whole in range(dimension + 1):
        pairs.append(nodes(whole) ** 2 - sum(faces(whole, part) * pairs[part] for part in range(whole)))
    entries = [cells * faces(dimension, k) * pairs[k] / around for k, (around, _) in enumerate(stars)]
    vertices = cells * faces(dimension, 0) / stars[0][0]
    weights = sum(count * reach for count, (_, reach) in zip(entries, stars, strict=True))
    weights = (weights + vertices * degree**dimension * stars[0][1]) / 2
    tensors = cells * nodes(dimension) ** 2
    known_weights = tensors * (nodes(dimension) + 1) / 2
    return ProblemSize(
        cells,
        vertices,
        vertices * degree**dimension,
        cells * nodes(dimension),
        sum(entries),
        weights,
        tensors,
        known_weights,
    )


def count_spectral_sizes(
    cell_type: str, cells: float, degree: int, sides: tuple[int, ...] | None
) -> ProblemSize:
    """A box with these cells a side has a cross in each row. Other meshes may have all nodes of the cells."""
    dimension, full = len(_STARS[cell_type]) - 1, count_sizes(cell_type, cells, degree)
    nodes, entries, points = full.nodes, full.entries, cells * (degree + 1) ** dimension
    if sides is not None:
        nodes *= prod(1 + 1 / (count * degree) for count in sides)  # few large cells make the boundary count
        entries = nodes * (1 + dimension * (degree + 1))
    return ProblemSize(
        cells,
        full.vertices,
        nodes,
        points,
        entries,
        entries * 2 ** (dimension - 2),
        2 * entries,
        points * entries / nodes,
    )
