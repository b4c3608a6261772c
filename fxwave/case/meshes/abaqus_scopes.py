"""The names of groups for Abaqus's sets, whose own names are distinct only within a part or the assembly."""

from collections import defaultdict
from collections.abc import Mapping

from fxwave.case.meshes.abaqus_part import ASSEMBLY, AbaqusPart
from fxwave.case.phrases import listed, quoted

GroupNames = dict[tuple[str, str], list[str]]


def name_groups(
    top: AbaqusPart, instances: Mapping[str, AbaqusPart]
) -> tuple[list[GroupNames], list[str], dict[str, list[str]]]:
    """The groups' names for the top level and each instance, and notes on names that mean more than one set.

    A plain name is the assembly's set if there is one, and otherwise covers all instances that have it. Where
    that hides or joins sets, each also has the name `instance.set`. Last come the groups of all element sets
    that share a name with one of the assembly.
    """
    of_assembly = {(kind, name.lower()) for kind, name in top.named()}
    owners = defaultdict(list)
    for part in instances.values():
        for kind, name in dict.fromkeys(part.named()):
            if name.startswith(ASSEMBLY):
                of_assembly.add((kind, name[1:].lower()))
            else:
                owners[kind, name.lower()].append(part)

    notes = {}

    def groups(part: AbaqusPart, kind: str, name: str) -> list[str]:
        if part is top or name.startswith(ASSEMBLY):
            return [name.removeprefix(ASSEMBLY)]
        key, qualified = (kind, name.lower()), f"{part.name}.{name}"
        others = listed([f"{owner.name}.{name}" for owner in owners[key]])
        if key in of_assembly:
            notes[key] = f"{quoted(name)} is the assembly's {kind}; those of the parts are {others}."
            return [qualified]
        if len({owner.origin for owner in owners[key]}) > 1:
            notes[key] = f"{quoted(name)} joins the {kind}s of different parts, {others}."
        return [name, *[qualified] * (len(owners[key]) > 1)]

    names = [{key: groups(part, *key) for key in part.named()} for part in (top, *instances.values())]
    namesakes: dict[str, list[str]] = defaultdict(list)
    for own in names:
        for (kind, name), own_groups in own.items():
            key = (kind, name.removeprefix(ASSEMBLY).lower())
            if kind == "elset" and key in of_assembly and key in owners:
                namesakes[key[1]] += [group for group in own_groups if group not in namesakes[key[1]]]
    return names, list(notes.values()), dict(namesakes)
