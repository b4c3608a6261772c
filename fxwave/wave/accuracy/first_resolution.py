"""A resolution from the signal and the medium alone. Measuring the model error then tells what residuals need."""

import math
from dataclasses import replace

import numpy as np
from mpi4py import MPI

from fxwave import limits
from fxwave.case.presets import PRESETS
from fxwave.case.schema import asks_for_spectral, can_undo_dispersion
from fxwave.elements.specimen import Specimen
from fxwave.errors import InputError
from fxwave.wave.accuracy.resolution import (
    AutomaticKeys,
    Level,
    Resolution,
    build_specimen,
    count_steps,
    round_steps,
)
from fxwave.wave.inputs import Inputs
from fxwave.wave.material.jumps import cut_cells, planes_of_jumps
from fxwave.wave.material.medium import speed_range

_USUAL_NOISE, _LEAST_NOISE = 0.01, 0.001  # assumed for the accuracy that a model needs

# A wave of phase ωT is missed by about constant × (k h)^(2 degree) × ωT of its size, by dimension and degree.
_LAGRANGE_DISPERSION = ((2.7e-2, 4.5e-4, 3.2e-6), (1.1e-2, 1e-4, 3e-7), (3e-2, 4.6e-4, 2.4e-6))
# Times the error of the phase speed by Ainsworth and Wajid (2009); fitted on a panel.
_SPECTRAL_DISPERSION = 0.2
_TIME_DISPERSION = 0.054  # the same, of (ω Δt)², for plain steps
# What the Lagrange model of the inner iterations may miss, by dimension: the costlier a sweep, the more.
_SPACE_ERROR, _TIME_ERROR = (0.002, 0.03, 0.18), (0.02, 0.08, 0.25)
# What a spectral model may miss, in units of the noise. A baseline cancels most of that. Without one the goal is 0.2,
# and the formula can be too low by half: a margin costs a tenth more nodes, but a miss costs a whole degree.
_SPECTRAL_ERROR, _SPECTRAL_ERROR_WITH_BASELINE = 0.08, 1.5
_SPECTRAL_DEGREES = ((4, 5, 6), (4, 5, 6, 7), (4, 5, 6))  # from which a box gets the cheapest, by dimension
_STEPS_A_PERIOD = 8  # at the upper end of the band, with the dispersion undone
# Such steps miss about this × (ωΔt/2)² of the effect of a change in time, which may be that share of the noise.
_CHANGE_ERROR, _CHANGE_SHARE = 0.6, 0.3
_FEWEST_STEPS, _FEWEST_LONG_STEPS = 100, 40
# A wave is off by about its solver's tolerance × ωT / 10, so this leaves a tenth of the noise. Far looser, it may grow.
_SOLVER_SHARE, _LOOSEST = 1.0, 3e-4

_FEWEST_CELLS, _FEWEST_SPECTRAL_CELLS = (64, 24, 14), (64, 30, 15)  # of the unknowns' mesh, along a side
# A Lagrange mesh from elsewhere is cut for the unknowns only if it is much coarser than that.
_UNKNOWN_CELLS_A_WAVELENGTH, _FEWEST_CELLS_UNCUT = 4, (32, 12, 7)


def assumed_noise(inputs: Inputs) -> float:
    return _USUAL_NOISE if inputs.noise is None else max(inputs.noise, _LEAST_NOISE)


def first_tolerance(inputs: Inputs) -> float:
    """The loosest tolerance of the solves that the noise should allow."""
    phase = inputs.band.upper * inputs.case.time.end
    return min(float(f"{_SOLVER_SHARE * assumed_noise(inputs) / phase:.1g}"), _LOOSEST)


def first_resolution(
    inputs: Inputs, comm: MPI.Intracomm, own: Specimen | None, *, long_steps: bool = True
) -> Resolution:
    """Without `long_steps` the march runs in true time, as a film of the wave needs."""
    case, free = inputs.case, AutomaticKeys.of(inputs.case, own_mesh=own is not None)
    is_box, level = case.mesh.box is not None and own is None, _time_level(inputs, free, long_steps)
    cells = tuple(np.broadcast_to(case.mesh.cells or 8, inputs.dimension).tolist()) if is_box else None
    subdivisions, is_spectral = case.inversion.subdivisions or 1, asks_for_spectral(case.mesh)
    given = Resolution(cells, case.mesh.refine or 0, level, level, subdivisions, is_spectral=is_spectral)
    if is_spectral and not is_box and not _has_tensor_cells(inputs, own):
        raise InputError(
            f"mesh: spectral elements, and so degrees above {limits.LAGRANGE_DEGREE}, need a mesh of quadrilaterals "
            "or hexahedra"
        )
    if not (free.mesh or free.degree or free.subdivisions):
        return given

    if is_box and free.mesh:
        planes = planes_of_jumps(inputs.medium, np.array(case.mesh.box))
        given = replace(given, planes=planes if any(planes) else ())
    coarse = replace(given, cells=cells and (8,) * len(cells), refine=0)
    sample = own or build_specimen(inputs, MPI.COMM_SELF if is_box else comm, coarse)
    if case.mesh.elements is None and free.degree and _suits_spectral(inputs, own, sample):
        given = replace(given, is_spectral=True)
    wavenumber = inputs.band.upper / speed_range(inputs.medium, sample)[0]
    chosen = (_on_box if is_box else _on_mesh)(inputs, given, free, sample, wavenumber)
    if not free.subdivisions:
        return chosen
    if chosen.cells:
        spacing = max(np.ptp(np.array(case.mesh.box), axis=0) / chosen.cells)
    else:
        spacing = sample.spacing / 2**chosen.refine
    parts = math.ceil(round(spacing / _unknown_spacing(sample, wavenumber, chosen.is_spectral), 3))
    return replace(chosen, subdivisions=min(max(parts, 1), chosen.inner.degree))


def for_changes_in_time(resolution: Resolution, inputs: Inputs, effect: float) -> Resolution:
    """The resolution with steps short enough for unknowns that change in time, whose `effect` on the data is known.

    The medium itself cannot show this error, because undoing the dispersion is exact for it.
    """
    phase, goal = inputs.band.upper * inputs.case.time.end, _CHANGE_SHARE * assumed_noise(inputs)
    needed = phase / 2 * math.sqrt(_CHANGE_ERROR * min(effect, 1) / goal)
    level = replace(resolution.inner, steps=max(round_steps(needed, True), resolution.inner.steps))
    return replace(resolution, inner=level, fine=level)


def _time_level(inputs: Inputs, free: AutomaticKeys, long_steps: bool) -> Level:
    case = inputs.case
    preset = PRESETS[case.inversion.preset]
    degree, undoes = case.mesh.degree or 1, case.time.undo_dispersion
    if undoes is None:
        undoes = free.steps and preset.takes_long_steps and can_undo_dispersion(case)
    undoes &= long_steps
    rtol = first_tolerance(inputs) if free and preset.takes_long_steps and long_steps else 0.0
    if case.time.step is not None and (long_steps or not case.time.undo_dispersion):
        return Level(degree, count_steps(case.time.end, case.time.step), undoes, rtol)
    phase = inputs.band.upper * case.time.end
    if undoes:
        needed = max(_STEPS_A_PERIOD * phase / (2 * math.pi), _FEWEST_LONG_STEPS)
    else:
        needed = max(
            math.sqrt(_TIME_DISPERSION * phase**3 / _TIME_ERROR[inputs.dimension - 1]), _FEWEST_STEPS
        )
    return Level(degree, round_steps(needed, undoes), undoes, rtol)


def _has_tensor_cells(inputs: Inputs, own: Specimen | None) -> bool:
    cell_type = own.mesh.topology.cell_name() if own else inputs.mesh_size and inputs.mesh_size[0]
    return cell_type not in ("triangle", "tetrahedron")


def _suits_spectral(inputs: Inputs, own: Specimen | None, sample: Specimen) -> bool:
    """A field is measured at the vertices, and a jump inside the cells wants small ones."""
    case = inputs.case
    if case.sensors.field or not (
        PRESETS[case.inversion.preset].prefers_spectral and _has_tensor_cells(inputs, own)
    ):
        return False
    return not sample.comm.allreduce(len(cut_cells(inputs.medium, sample)))


def _on_box(
    inputs: Inputs, given: Resolution, free: AutomaticKeys, sample: Specimen, wavenumber: float
) -> Resolution:
    dimension, sides = inputs.dimension, np.ptp(np.array(inputs.case.mesh.box), axis=0)
    if not free.mesh:
        assert given.cells
        spacing = max(sides / given.cells)
        return (
            _with_degree(given, _lowest_degree(inputs, given, spacing, wavenumber)) if free.degree else given
        )

    def cells(degree: int) -> tuple[int, ...]:
        widest = _widest_cell(inputs, given.is_spectral, degree, wavenumber)
        if given.is_spectral:  # no finer than its nodes can the unknowns be
            counts = np.ceil(
                np.round(sides / min(widest, degree * _unknown_spacing(sample, wavenumber, True)), 3)
            )
        else:
            counts = np.round(sides / min(widest, sides.max() / _FEWEST_CELLS[dimension - 1])).clip(2)
        jumps = [len(axis) for axis in given.planes] or 0
        return tuple(int(count) for count in np.minimum(counts + jumps, limits.CELLS_A_SIDE))

    def cost(degree: int) -> float:
        """The cost of a spectral sweep: its nodes, the entries of a row, and the products that its spectrum asks for."""
        nodes = math.prod(count * degree + 1.0 for count in cells(degree))
        return nodes * (dimension * degree + 8) * max(np.divide(cells(degree), sides)) * degree**1.5

    degree = given.inner.degree
    if free.degree:
        degree = min(_SPECTRAL_DEGREES[dimension - 1], key=cost) if given.is_spectral else 2
    return _with_degree(replace(given, cells=cells(degree)), degree)


def _on_mesh(
    inputs: Inputs, given: Resolution, free: AutomaticKeys, sample: Specimen, wavenumber: float
) -> Resolution:
    if free.mesh:
        highest = max(_SPECTRAL_DEGREES[inputs.dimension - 1]) if given.is_spectral else given.highest_degree
        widest = _widest_cell(inputs, given.is_spectral, highest, wavenumber)
        given = replace(given, refine=max(math.ceil(math.log2(sample.spacing / widest)), 0))
    spacing = sample.spacing / 2**given.refine
    return _with_degree(given, _lowest_degree(inputs, given, spacing, wavenumber)) if free.degree else given


def _with_degree(resolution: Resolution, degree: int) -> Resolution:
    level = replace(resolution.inner, degree=degree)
    return replace(resolution, inner=level, fine=level)


def _lowest_degree(inputs: Inputs, given: Resolution, spacing: float, wavenumber: float) -> int:
    degrees = range(1, given.highest_degree + 1)
    return next(
        (p for p in degrees if spacing <= _widest_cell(inputs, given.is_spectral, p, wavenumber)), degrees[-1]
    )


def _widest_cell(inputs: Inputs, is_spectral: bool, degree: int, wavenumber: float) -> float:
    case, axis = inputs.case, inputs.dimension - 1
    if is_spectral:
        phase_error = (math.factorial(degree) / math.factorial(2 * degree)) ** 2 / (
            2 * degree * (2 * degree + 1)
        )
        constant = _SPECTRAL_DISPERSION * phase_error
        allowed = assumed_noise(inputs) * (
            _SPECTRAL_ERROR_WITH_BASELINE if case.data.baseline else _SPECTRAL_ERROR
        )
    else:
        constant, allowed = _LAGRANGE_DISPERSION[axis][degree - 1], _SPACE_ERROR[axis]
    return (allowed / (inputs.band.upper * case.time.end) / constant) ** (1 / (2 * degree)) / wavenumber


def _unknown_spacing(sample: Specimen, wavenumber: float, is_spectral: bool) -> float:
    fewest = (_FEWEST_SPECTRAL_CELLS if is_spectral else _FEWEST_CELLS_UNCUT)[sample.dimension - 1]
    return min(2 * math.pi / wavenumber / _UNKNOWN_CELLS_A_WAVELENGTH, sample.side / fewest)
