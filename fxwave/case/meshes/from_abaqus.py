"""Abaqus and CalculiX input: flat, or with parts and instances."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import replace
from pathlib import Path

import numpy as np

from fxwave.case.meshes.abaqus_cards import Card, fields, read_cards
from fxwave.case.meshes.abaqus_elements import element_type, in_vtk_order
from fxwave.case.meshes.abaqus_part import ASSEMBLY, AbaqusPart, join
from fxwave.case.meshes.abaqus_placement import from_system, place_instance
from fxwave.case.meshes.abaqus_scopes import name_groups
from fxwave.case.meshes.raw import RawMesh
from fxwave.case.meshes.scan import parse_numbers, whole
from fxwave.case.phrases import listed

_GENERATORS = ("ngen", "nfill", "ncopy", "nmap", "elgen", "elcopy")
_LINKS = (
    "tie",
    "equation",
    "mpc",
    "contact",
    "contactpair",
    "coupling",
    "embeddedelement",
    "shelltosolidcoupling",
)


def read_abaqus(path: Path) -> RawMesh:
    cards = read_cards(path, [])
    model = _Model(has_rigid_body=any(card.keyword == "rigidbody" for card in cards))
    for card in cards:
        try:
            model.read(card)
        except ValueError as error:
            raise ValueError(f"*{card.keyword.upper()} at {card.place}: {error}") from error
    return model.mesh()


class _Model:
    """Follows the cards. Each adds to the part or instance that is open, or else to the top level."""

    def __init__(self, *, has_rigid_body: bool) -> None:
        self._has_rigid_body = has_rigid_body
        self._left_out: Counter[str] = Counter()
        self._unused: set[str] = set()  # parts without an instance
        self._top = self._open = AbaqusPart()
        self._parts: dict[str, AbaqusPart] = {}
        self._instances: dict[str, AbaqusPart] = {}
        self._placement: list[np.ndarray] = []
        self._system = np.empty(0)

    def mesh(self) -> RawMesh:
        placed = self._instances or self._parts
        names, notes, namesakes = name_groups(self._top, placed)
        left_out = [f"{count:,} {kind}" for kind, count in self._left_out.items()]
        left_out += [
            f"the part {name}, which has no instance" for name in sorted(self._unused) if self._instances
        ]
        notes += [f"Left out: {listed(left_out)}."] * bool(left_out)
        meshes = [part.mesh(own) for part, own in zip((self._top, *placed.values()), names, strict=True)]
        return replace(join(meshes), notes=tuple(notes), namesakes=namesakes)

    def read(self, card: Card) -> None:
        match card.keyword:
            case "part":
                name = card.required("name")
                self._open = self._parts[name.lower()] = AbaqusPart(name, name.lower())
                self._unused.add(name.lower())
            case "instance":
                self._instance(card)
            case "endpart" | "endinstance":
                for table in self._open.nodes if self._placement else []:
                    table[:, 1:] = place_instance(table[:, 1:], self._placement)
                self._open, self._placement, self._system = self._top, [], np.empty(0)
            case "system":
                self._system = _numbers(card.lines)
            case "node":
                self._nodes(card)
            case "element":
                self._elements(card)
            case "nset" | "elset":
                self._set(card)
            case "surface":
                self._surface(card)
            case keyword if keyword in _LINKS:
                self._left_out[f"*{keyword.upper()}"] += 1
            case keyword if keyword in _GENERATORS:
                raise ValueError("generated nodes and elements are not supported; export them written out")

    def _instance(self, card: Card) -> None:
        part = card.required("part")
        if part.lower() not in self._parts:
            raise ValueError(f"there is no part {part!r}")
        self._open = self._instances[card.required("name").lower()] = deepcopy(self._parts[part.lower()])
        self._open.name = card.required("name")
        self._unused.discard(part.lower())
        self._placement = [_numbers([line]) for line in card.lines]

    def _nodes(self, card: Card) -> None:
        if card.options.get("system", "R").upper() != "R":
            raise ValueError("only rectangular coordinates are supported")
        # Coordinates that are blank or left out are 0, and a normal may follow them.
        entries = [entry.strip() or "0" for line in card.lines for entry in (line + ",,,").split(",")[:4]]
        table = _numbers(entries)
        if len(table) != len(entries):
            raise ValueError("commas must separate the numbers")
        table = table.reshape(-1, 4)
        table[:, 1:] = from_system(table[:, 1:], self._system)
        self._open.nodes.append(table)
        if card.options.get("nset"):
            self._open.sets["nset"].add(card.options["nset"], whole(table[:, 0]))

    def _elements(self, card: Card) -> None:
        kind = element_type(card.required("type"), has_rigid_body=self._has_rigid_body)
        if kind is None:
            count = sum(not line.rstrip().endswith(",") for line in card.lines) or len(card.lines)
            self._left_out[f"{card.required('type').upper()} elements"] += count
            return
        shape, count = kind
        table = _element_table(card.lines, 1 + count)
        self._open.elements.append((shape, table[:, [0, *np.add(1, in_vtk_order(shape, count))]]))
        if card.options.get("elset"):
            self._open.sets["elset"].add(card.options["elset"], table[:, 0])

    def _set(self, card: Card) -> None:
        kind, name = card.keyword, card.required(card.keyword)
        owner = self._instances.get(card.options.get("instance", "").lower(), self._open)
        if "generate" in card.options:
            for line in card.lines:
                owner.sets[kind].add(self._scoped(name, owner), _generated(owner, kind, line))
        elif kind == "nset" and "elset" in card.options:
            for part, members in self._members(owner, "elset", [card.options["elset"]]):
                for _, table in part.elements:
                    part.sets[kind].add(
                        self._scoped(name, part), table[np.isin(table[:, 0], members), 1:].ravel()
                    )
        else:
            for part, members in self._members(owner, kind, fields(",".join(card.lines))):
                part.sets[kind].add(self._scoped(name, part), members)

    def _surface(self, card: Card) -> None:
        name, kind = card.required("name"), card.options.get("type", "element").lower()
        by_label = defaultdict(list)
        for entry, *rest in filter(None, map(fields, card.lines)):
            by_label[rest[0].upper() if rest else ""].append(entry)
        for label, entries in by_label.items():
            if kind == "node":
                for part, members in self._members(self._open, "nset", entries):
                    part.sets["nset"].add(self._scoped(name, part), members)
            elif kind == "element" and re.fullmatch(r"([SE]\d)?", label):
                for part, members in self._members(self._open, "elset", entries):
                    part.surfaces.append(
                        (self._scoped(name, part), int(label[1]) - 1 if label else None, members)
                    )
                    part.hidden |= {entry.lower() for entry in entries if entry.startswith("_")}

    def _members(
        self, owner: AbaqusPart, kind: str, entries: list[str]
    ) -> Iterator[tuple[AbaqusPart, np.ndarray]]:
        """The numbers behind entries, each a number or a set, either after an instance's name and a dot."""
        yield owner, np.array([entry for entry in entries if entry.isdigit()], dtype=np.int64)
        for entry in (entry for entry in entries if not entry.isdigit()):
            instance, _, rest = entry.lower().partition(".")
            if rest and instance in self._instances:
                yield from self._members(self._instances[instance], kind, [rest])
                continue
            # An entry names a set of its own scope if there is one.
            parts = [owner, *self._instances.values()] if owner is self._top else [owner]
            own = [(owner, entry), *((part, ASSEMBLY + entry) for part in parts)]
            for scope in (own[:1], own[1:]) if owner is not self._top else (own, [(p, entry) for p in parts]):
                found = [
                    (part, members)
                    for part, name in scope
                    if (members := part.sets[kind].get(name)) is not None
                ]
                yield from found
                if found:
                    break

    def _scoped(self, name: str, part: AbaqusPart) -> str:
        """A set of the assembly is kept with the instances that its members belong to, apart from their own."""
        return name if part is self._open else ASSEMBLY + name


def _numbers(lines: list[str]) -> np.ndarray:
    return parse_numbers(" ".join(lines).replace(",", " ").encode())


def _element_table(lines: list[str], width: int) -> np.ndarray:
    """An element may go on over several lines. Entries left over on a single line are ignored."""
    values = whole(_numbers(lines))
    lengths = np.array([len(line.replace(",", " ").split()) for line in lines], dtype=np.int64)
    line_starts = np.cumsum(lengths) - lengths
    starts = line_starts if (lengths >= width).all() else np.arange(0, len(values), width)
    if (values < 0).any() or not np.isin(starts, line_starts).all() or (starts + width > len(values)).any():
        raise ValueError(f"each element of this type needs a number and {width - 1} nodes")
    return values[np.add.outer(starts, np.arange(width))]


def _generated(part: AbaqusPart, kind: str, line: str) -> np.ndarray:
    """The numbers in a range that exist, since the range itself may be vast."""
    values = whole(_numbers([line])).tolist()
    if len(values) not in (2, 3):
        raise ValueError("GENERATE takes a first number, a last one and a step")
    first, last, step = (*values, 1)[:3]
    tables = part.nodes if kind == "nset" else [table for _, table in part.elements]
    numbers = np.concatenate([[], *(table[:, 0] for table in tables)]).astype(np.int64)
    return numbers[(first <= numbers) & (numbers <= last) & ((numbers - first) % max(step, 1) == 0)]
