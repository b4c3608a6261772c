"""What is amiss with a case's mesh, layout and files, or was left out of them, before anything is inverted."""

from dataclasses import dataclass, field

import numpy as np

from fxwave.case.meshes.geometry import label_bodies
from fxwave.case.phrases import counted, listed
from fxwave.case.schema import Initial
from fxwave.jobs.job import Job
from fxwave.jobs.preparing.resolving import Resolved
from fxwave.runtime.ranks import on_root
from fxwave.wave.inputs import Inputs
from fxwave.wave.material.medium import speed_range
from fxwave.wave.sensing.field_file import field_times

_ROUNDING = 1e-9  # of a sensor's weight
_EARLY_END = 0.1  # of time.end; the next smaller power of ten would leave no more


@dataclass
class Findings:
    warnings: list[str] = field(default_factory=list)  # after which a result must not be trusted
    cautions: list[str] = field(default_factory=list)  # likely slips, which do a result no harm
    notes: list[str] = field(default_factory=list)

    def __add__(self, other: "Findings") -> "Findings":
        return Findings(
            self.warnings + other.warnings, self.cautions + other.cautions, self.notes + other.notes
        )


def inspect_inputs(job: Job, resolved: Resolved) -> Findings:
    inputs = job.inputs
    findings, apart = on_root(inputs.comm, lambda: _inspect_mesh(inputs))
    findings.notes += [*inputs.sources.notes, *(inputs.sensors.notes if inputs.sensors else ())]
    findings.notes += inputs.measurement.notes if inputs.measurement else []
    if job.data_file and job.case.sensors.field and (count := field_times(inputs, job.data_file)[1]):
        findings.notes.append(f"Left out: {counted(count, 'time')} of the field before 0 or after time.end.")
    if inputs.readings and (last := inputs.readings.time.max()) < _EARLY_END * job.case.time.end:
        findings.cautions.append(
            f"The readings end at t = {last:.3g}, long before time.end = {job.case.time.end:.3g}. "
            "Check data.time_scale, or shorten time.end."
        )
    if inputs.sensors is None:
        return findings

    pinned = resolved.model.experiment.sensor_weights(resolved.resolution.inner) < _ROUNDING
    causes = {"on a fixed boundary, where the wave is 0; see boundary.default": pinned}
    if job.case.initial == Initial():
        causes["in a body of the mesh that has no source"] = apart
        causes["too far from every source for time.end"] = _are_too_far(inputs, resolved)
    is_deaf = np.logical_or.reduce(list(causes.values()))
    for cause, deaf in causes.items():
        if names := [inputs.sensors.names[index] for index in np.flatnonzero(deaf)]:
            message = f"No source reaches {counted(len(names), 'sensor')} ({listed(names)}): {cause}."
            (findings.warnings if is_deaf.all() else findings.cautions).append(message)
    return findings


def _inspect_mesh(inputs: Inputs) -> tuple[Findings, np.ndarray]:
    """The findings on the mesh, and which sensors lie in a body without a source."""
    mesh, sensors = inputs.mesh, inputs.sensors
    findings, apart = Findings(), np.zeros(len(sensors.names) if sensors else 0, bool)
    if mesh is None:
        return findings, apart
    findings.notes += [f"Mesh: {note}" for note in mesh.notes]
    if (labels := label_bodies(mesh)).max() == 0:
        return findings, apart
    from fxwave.jobs.preparing.contacts import Bodies  # it is slow to import

    bodies = Bodies(mesh, labels)
    if contact := bodies.first_contact():
        kind, place = contact
        findings.warnings.append(
            f"Bodies of the mesh {kind} near ({', '.join(f'{x:.3g}' for x in place)}) but share no nodes, so no wave "
            "passes between them. Mesh them as one part; in Gmsh, with BooleanFragments."
        )
    if sensors:
        apart = ~np.isin(bodies.at(sensors.coordinates), bodies.at(inputs.sources.coordinates))
    return findings, apart


def _are_too_far(inputs: Inputs, resolved: Resolved) -> np.ndarray:
    assert inputs.sensors
    case, distances = inputs.case, np.full(len(inputs.sensors.names), np.inf)
    for source in inputs.sources.coordinates:
        distances = np.minimum(distances, np.linalg.norm(inputs.sensors.coordinates - source, axis=1))
    _, fastest = speed_range(inputs.medium, resolved.model.experiment.specimen)
    return distances - case.sources.radius - case.sensors.radius > fastest * case.time.end
