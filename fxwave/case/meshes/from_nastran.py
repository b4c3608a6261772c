"""Nastran bulk data. The groups are the numbers of the elements' properties."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from fxwave.case.meshes import reference
from fxwave.case.meshes.groups import tag_groups
from fxwave.case.meshes.nastran_cards import BulkCard, bulk_cards
from fxwave.case.meshes.nastran_grids import GRID_CARDS, GridPoints
from fxwave.case.meshes.node_order import NASTRAN
from fxwave.case.meshes.raw import RawMesh
from fxwave.case.meshes.rows import NodeNumbers, rows_by_value
from fxwave.case.phrases import listed, shortened

# The shape of each card's element, and the most nodes that it may have.
_ELEMENTS = {
    name: kind
    for kind, names in {
        ("interval", 2): "CBAR CBEAM CROD CTUBE CONROD",
        ("triangle", 3): "CTRIA3 CTRIAR CPLSTN3 CPLSTS3 CTRAX3",
        ("triangle", 6): "CTRIA6 CPLSTN6 CPLSTS6 CTRAX6 CTRIAX CTRIAX6",
        ("quadrilateral", 4): "CQUAD4 CQUADR CSHEAR CPLSTN4 CPLSTS4 CQUADX4",
        ("quadrilateral", 8): "CQUAD8 CPLSTN8 CPLSTS8 CQUADX8",
        ("quadrilateral", 9): "CQUAD CQUAD9 CQUADX",
        ("tetrahedron", 10): "CTETRA",
        ("pyramid", 13): "CPYRAM CPYRA",
        ("prism", 15): "CPENTA",
        ("hexahedron", 20): "CHEXA",
    }.items()
    for name in names.split()
}
_CORNERS = {shape: len(reference.corners(shape)) for shape, _ in _ELEMENTS.values()}
_GOING_ROUND = [0, 2, 4, 1, 3, 5]  # the corners and then the edges of a triangle that is listed along its rim
_LINKS = ("C", "RB", "RROD", "RSP", "RTR", "RJOINT", "MPC", "BG", "BC", "GENEL")  # how their names start
_ABSENT = 0  # for the number of a node or a property
_MOST_NAMED = 60  # kinds of cards in a note, which only a damaged file exceeds


@dataclass
class _Run:
    """Elements of one kind that follow each other in the file."""

    name: str
    nodes: list[list[int]] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)
    properties: list[int] = field(default_factory=list)


def read_nastran(path: Path) -> RawMesh:
    grids = GridPoints()
    runs: list[_Run] = []
    default_properties: dict[str, int] = {}
    skipped: Counter[str] = Counter()
    for card in bulk_cards(path, []):
        if card.name in GRID_CARDS:
            grids.add(card)
        elif card.name in _ELEMENTS:
            _add_element(runs, card)
        elif card.name in ("BAROR", "BEAMOR"):
            default_properties["C" + card.name.removesuffix("OR")] = card.integer(1, _ABSENT)
        elif card.name.split()[0] in (*_ELEMENTS, *GRID_CARDS):
            raise card.fault("its fields are neither eight columns wide nor separated by commas")
        else:
            skipped[card.name] += 1
    if not runs and skipped:
        raise ValueError(f"it holds no cells that fxwave knows, only {_counts(skipped)}")
    points, index, redefined = grids.in_basic_system()
    notes = list(_notes(skipped))
    if redefined and any(name.startswith("BEGIN") for name in skipped):
        raise ValueError(f"several superelements have a GRID {redefined[0]}; export them as one model")
    if redefined:
        notes.append(
            f"Of several places for GRID {listed([str(number) for number in redefined])}, the last holds."
        )
    groups = _groups(runs, default_properties)
    blocks = []
    middles: dict[tuple[int, int], int] = {}
    for run, own_groups in zip(runs, groups, strict=True):
        nodes = _nodes(run, index, points, middles)
        blocks.append(NASTRAN.block(_ELEMENTS[run.name][0], nodes, own_groups))
    added = points[np.array(list(middles), np.int64).reshape(-1, 2)].mean(axis=1)
    return RawMesh(np.vstack([points, added]), blocks, notes=tuple(notes))


def _add_element(runs: list[_Run], card: BulkCard) -> None:
    shape, most = _ELEMENTS[card.name]
    has_property = card.name != "CONROD"
    nodes = [card.integer(1 + has_property + node, _ABSENT) for node in range(most)]
    if card.name == "CTRIAX6":
        nodes = [nodes[node] for node in _GOING_ROUND]
    corners = _CORNERS[shape]
    given = [node for node in nodes if node != _ABSENT]
    if len(given) < corners:
        raise card.fault(f"it needs {corners} corners")
    if len(given) == corners:
        nodes = given
    elif most == 9 and nodes[8] == _ABSENT:
        nodes.pop()
    if not runs or (runs[-1].name, len(runs[-1].nodes[0])) != (card.name, len(nodes)):
        runs.append(_Run(card.name))
    runs[-1].nodes.append(nodes)
    runs[-1].numbers.append(card.integer(0))
    runs[-1].properties.append(card.integer(1, _ABSENT) if has_property else _ABSENT)


def _nodes(
    run: _Run, index: NodeNumbers, points: np.ndarray, middles: dict[tuple[int, int], int]
) -> np.ndarray:
    """Point indices. An edge whose node is left out is straight, and gets a new one in `middles`."""
    shape = _ELEMENTS[run.name][0]
    numbers = np.array(run.nodes, np.int64)
    is_given = numbers != _ABSENT
    is_given[:, : _CORNERS[shape]] = True
    nodes = np.zeros_like(numbers)
    nodes[is_given] = index.indices(numbers[is_given])
    for row, column in np.argwhere(~is_given):
        edge = NASTRAN.entities[shape].split()[column - _CORNERS[shape]]
        first, second = sorted(int(nodes[row, int(corner)]) for corner in edge)
        nodes[row, column] = middles.setdefault((first, second), len(points) + len(middles))
    # Programs disagree on the order of this card's nodes. The true corners span the larger area.
    if run.name == "CTRAX6" and nodes.shape[1] == 6 and is_given.all():
        goes_round = _area(points[nodes[0, _GOING_ROUND[:3]]]) > _area(points[nodes[0, :3]])
        return nodes[:, _GOING_ROUND] if goes_round else nodes
    return nodes


def _area(corners: np.ndarray) -> float:
    return float(np.linalg.norm(np.cross(*(corners[1:] - corners[0])))) / 2


def _groups(runs: list[_Run], default_properties: dict[str, int]) -> list[dict[str, np.ndarray]]:
    """Those of each run. A blank property is the element's own number, unless the file names none at all."""
    if not any(default_properties.values()) and not any(any(run.properties) for run in runs):
        return [{} for _ in runs]
    tags = []
    for run in runs:
        default = _ABSENT if run.name == "CONROD" else default_properties.get(run.name) or run.numbers
        tags.append(np.where(run.properties, run.properties, default))
    names = tag_groups({"": np.concatenate(tags)}).keys() - {str(_ABSENT)}
    return [{str(tag): rows for tag, rows in rows_by_value(own).items() if str(tag) in names} for own in tags]


def _notes(skipped: Counter[str]) -> Iterator[str]:
    links = Counter({name: count for name, count in skipped.items() if name.startswith(_LINKS)})
    if links:
        yield f"Left out: {_counts(links)}."
    if others := skipped - links:
        yield f"Cards that were not read: {_counts(others)}."


def _counts(cards: Counter[str]) -> str:
    named = [f"{count:,} {shortened(name)}" for name, count in cards.items()]
    return ", ".join(named[:_MOST_NAMED]) + " and more" * (len(named) > _MOST_NAMED)
