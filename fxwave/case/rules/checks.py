"""Rules that tie the keys of a case together, beyond the type and range of each."""

from pathlib import Path

import numpy as np

from fxwave import limits
from fxwave.case.coefficients import COEFFICIENTS
from fxwave.case.keys.naming import BadKeyError, Key, leaves
from fxwave.case.keys.sizes import parse_bytes
from fxwave.case.phrases import counted, nearest, quoted
from fxwave.case.rules.formulas import check_formulas
from fxwave.case.rules.mesh import check_mesh
from fxwave.case.rules.unknowns import check_unknowns, uses_time
from fxwave.case.schema import Case, Medium, Positions, Sensors, can_undo_dispersion
from fxwave.case.traces.files import has_matches, is_pattern
from fxwave.errors import InputError


def check_case(case: Case) -> None:
    """Raises BadKeyError at the first fault."""
    check_mesh(case)
    dimension = len(case.mesh.box[0]) if case.mesh.box else None
    _check_step(case.time.step, case.time.end, ("time", "step"))
    _check_step(case.truth.step if case.truth else None, case.time.end, ("truth", "step"))
    if case.time.undo_dispersion and not can_undo_dispersion(case):
        raise BadKeyError(("time", "undo_dispersion"), "needs sensors, theta = 0.5 and no initial values")
    _check_stiffness(case.medium, dimension)
    _check_positions(case.sources.positions, dimension, "sources", limits.SOURCES)
    _check_signal_count(case)
    _check_sensors(case.sensors, dimension)
    _check_sensor_times(case)
    _check_data(case)
    _check_inversion(case)
    _check_faults(case)
    _check_memory(case.parallel.memory)
    check_formulas(case, dimension or 3)
    check_unknowns(case)
    _check_surveys(case)
    for key, value in leaves(case):
        if isinstance(value, Path):
            _check_file(value, key)


def _check_faults(case: Case) -> None:
    faults = case.faults
    if faults is None:
        return
    if case.sensors.field:
        raise BadKeyError(("faults",), "needs sensors, not a full field")
    for key in ("resonances", "resonance_drift", "aged"):
        if getattr(faults, key) and not faults.resonance:
            raise BadKeyError(("faults", key), "needs faults.resonance")
    for name, share in faults.aged.items():
        if not -1 < share < 1:
            raise BadKeyError(("faults", "aged", name), "give a share between -1 and 1, such as 0.1")
    if faults.background and case.medium.stiffness is not None:
        raise BadKeyError(("faults", "background"), "a medium with a stiffness matrix has no single speed")


def _check_step(step: float | None, end: float, key: Key) -> None:
    if step is None:
        return
    if step > end:
        raise BadKeyError(key, f"{step:g} is longer than the experiment, which ends at {end:g}")
    if end / step > limits.TIME_STEPS + 0.5:
        raise BadKeyError(key, f"this makes {end / step:.3g} steps; the limit is {limits.TIME_STEPS:,}")


def _check_stiffness(medium: Medium, dimension: int | None) -> None:
    key, rows = ("medium", "stiffness"), medium.stiffness
    if rows is None:
        return
    if "speed" in medium.model_fields_set:
        raise BadKeyError(key, "give either speed or stiffness, not both")
    size = dimension or min(max(len(rows), 1), 3)
    if [len(row) for row in rows] != [size] * size:
        raise BadKeyError(key, f"must be a {size} × {size} matrix, written as a list of rows")
    matrix = np.array(rows) / (np.abs(rows).max() or 1)
    if np.abs(matrix - matrix.T).max() > 1e-12:
        raise BadKeyError(key, "the matrix must be symmetric")
    if np.linalg.eigvalsh(matrix)[0] <= 1e-14:
        raise BadKeyError(key, "the matrix must be positive definite")


def _check_positions(positions: Positions, dimension: int | None, table: str, limit: int) -> None:
    if isinstance(positions, Path):
        return
    key = (table, "positions")
    if not 1 <= len(positions) <= limit:
        raise BadKeyError(key, f"needs between 1 and {limit:,} points, not {len(positions):,}")
    needed = dimension or min(max(len(positions[0]), 1), 3)
    for index, point in enumerate(positions):
        # Zeros may pad a point. With a mesh file the dimension is not known yet.
        fits = needed <= len(point) <= 3 and not any(point[needed:])
        if not fits:
            raise BadKeyError((*key, index), f"needs {counted(needed, 'coordinate')}, not {len(point)}")


def _check_signal_count(case: Case) -> None:
    signals, points = case.sources.signal, case.sources.positions
    if isinstance(signals, list) and isinstance(points, list) and len(signals) != len(points):
        cause = f"{counted(len(signals), 'signal')} for {counted(len(points), 'source')}"
        raise BadKeyError(("sources", "signal"), f"{cause}; give one for each, or one without a list")


def _check_sensors(sensors: Sensors, dimension: int | None) -> None:
    if sensors.field:
        if others := sorted(sensors.model_fields_set - {"field"}):
            raise BadKeyError(("sensors", others[0]), "field = true must stand alone in [sensors]")
    elif sensors.positions is None:
        raise BadKeyError(("sensors",), "needs positions, or field = true")
    else:
        _check_positions(sensors.positions, dimension, "sensors", limits.SENSORS)


def _check_sensor_times(case: Case) -> None:
    key, times, end = ("sensors", "times"), case.sensors.times, case.time.end
    if times is None or case.data.file or case.data.surveys:
        return
    if not times:
        raise BadKeyError(key, "the list is empty; leave the key out to read at every time step")
    seen = set()
    for index, time in enumerate(times):
        if not 0 <= time / end <= 1 + 1e-12:
            raise BadKeyError((*key, index), f"{time} lies outside the experiment, from 0 to {end}")
        if time in seen:
            raise BadKeyError((*key, index), f"{time} is in the list twice")
        seen.add(time)


def _check_data(case: Case) -> None:
    for name in ("file", "baseline"):
        given = getattr(case.data, name)
        if given == []:
            raise BadKeyError(("data", name), "the list is empty")
        if case.sensors.field and given and (isinstance(given, list) or is_pattern(given)):
            raise BadKeyError(("data", name), "a full field comes in one file")
        if isinstance(given, list) and any(map(is_pattern, given)):
            raise BadKeyError(("data", name), "a name with {source} or {sensor} stands alone, not in a list")
    for name in ("channels", "min_offset", "thin") if case.sensors.field else ():
        if getattr(case.data, name):
            raise BadKeyError(("data", name), "needs sensors, not a full field")
    if case.data.file or case.data.surveys:
        return
    if case.data.baseline is not None:
        raise BadKeyError(("data", "baseline"), "a baseline needs data.file or data.surveys beside it")


def _check_surveys(case: Case) -> None:
    times, key = (
        case.truth.surveys if case.truth else None,
        ("data", "surveys") if case.data.surveys else ("truth", "surveys"),
    )
    if case.truth and case.truth.shots and times is None:
        raise BadKeyError(("truth", "shots"), "needs truth.surveys")
    if times is not None and not 0 < len(set(times)) == len(times) <= limits.SURVEYS:
        raise BadKeyError(("truth", "surveys"), f"needs between 1 and {limits.SURVEYS:,} different times")
    if not (times or case.data.surveys):
        return
    if case.data.surveys and case.data.file:
        raise BadKeyError(key, "give either file or surveys, not both")
    if case.sensors.field:
        raise BadKeyError(key, "needs sensors, not a full field")
    for name in COEFFICIENTS:
        if uses_time(getattr(case.medium, name)):
            raise BadKeyError(("medium", name), "with surveys, the medium cannot change in time")


def _check_inversion(case: Case) -> None:
    table = case.inversion
    if table.error_bars == 1:
        raise BadKeyError(("inversion", "error_bars"), "a spread needs at least 2 draws")
    if table.lower is not None and table.upper is not None and table.lower >= table.upper:
        raise BadKeyError(("inversion", "upper"), f"must be greater than lower = {table.lower:g}")
    if case.data.noise is None and table.holdout == 0:
        raise BadKeyError(("inversion", "holdout"), "with nothing held out, the stop needs data.noise")
    if case.data.noise is None and table.tau is not None:
        raise BadKeyError(("inversion", "tau"), "needs data.noise")
    if table.smoothing == 0 and table.edges not in (None, "none"):
        raise BadKeyError(("inversion", "edges"), "needs a smoothing length above 0")
    if table.rounds == 1 and (table.edges not in (None, "none") or table.exponent not in (None, 2)):
        raise BadKeyError(("inversion", "rounds"), "edges and exponent act from the second round on")


def _check_memory(memory: float | str | None) -> None:
    try:
        if memory is not None:
            parse_bytes(memory)
    except InputError as error:
        raise BadKeyError(("parallel", "memory"), str(error)) from None


def _check_file(path: Path, key: Key) -> None:
    try:
        if path.is_file() or (key[0] == "data" and has_matches(path)):
            return
        if key[0] == "data" and is_pattern(path):
            raise BadKeyError(key, f"no file matches {path}")
        if path.exists():
            raise BadKeyError(key, f"{path} is a folder or a device, not a file")
        neighbours = (entry.name for entry in path.parent.glob("*") if entry.is_file())
        guess = nearest(path.name, neighbours)
    except OSError as error:
        raise BadKeyError(key, f"cannot open {quoted(path.name)}: {error.strerror}") from None
    hint = f"; did you mean {quoted(guess)}?" if guess else ""
    raise BadKeyError(key, f"the file {path} does not exist{hint}")
