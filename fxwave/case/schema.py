"""Every key of a case file, with its meaning. The reference of case keys is generated from here."""

from __future__ import annotations

from pathlib import Path
from typing import Literal

from pydantic import Field

from fxwave import limits
from fxwave.case.coefficients import COEFFICIENTS
from fxwave.case.keys.base import Expression, Table
from fxwave.case.keys.inversion import Inversion
from fxwave.case.keys.laboratory import Calibration, Faults
from fxwave.case.presets import PRESETS

Material = Expression | dict[str, Expression]
Selector = str | list[str]
Positions = Path | list[list[float]]


class Mesh(Table):
    """The specimen and the finite elements on it."""

    box: list[list[float]] | None = None
    """Two opposite corners of an interval, a rectangle or a cuboid."""
    file: Path | None = None
    """A mesh file, in place of `box`."""
    cells: int | list[int] | None = None
    """Cells along each side of the box, or a list with one count a side. Left out, fxwave chooses."""
    degree: int | None = Field(default=None, ge=1, le=limits.SPECTRAL_DEGREE)
    """Degree of the wave's elements. For Lagrange elements it is 1 when `cells` is given; otherwise fxwave chooses."""
    elements: Literal["lagrange", "spectral"] | None = None
    """Left out, spectral above degree 3, and where fxwave chooses the degree and they suit; else Lagrange."""
    refine: int | None = Field(default=None, ge=0, le=10)
    """How often a mesh from a file is halved. It is 0 when `degree` is given; otherwise fxwave chooses."""
    scale: float = Field(default=1.0, gt=0)
    """Factor on the coordinates of a mesh file, such as 0.001 for a part drawn in millimetres."""


class Time(Table):
    """The interval (0, T) and its steps."""

    end: float = Field(gt=0)
    """The end T of the experiment."""
    step: float | None = Field(default=None, gt=0)
    """The time step, shortened if it does not divide `end`. Left out, fxwave chooses."""
    theta: float = Field(default=0.5, ge=0.5, le=1)
    """θ of the time scheme: 0.5 is Crank–Nicolson. Larger values damp and are of first order."""
    undo_dispersion: bool | None = None
    """Transform signals and readings so that long steps are exact. Left out, on where fxwave chooses the step."""


class Medium(Table):
    """The coefficients of (ρ u')' + ν u' − div(ρ v² ∇u) + c u = f: known ones, and first guesses of the unknown."""

    speed: Material = 1.0
    """The wave speed v. A number, a formula in time and space, or a table of those by mesh group."""
    density: Material = 1.0
    """ρ, in the same forms."""
    damping: Material = 0.0
    """ν, in the same forms."""
    potential: Material = 0.0
    """c, in the same forms."""
    stiffness: list[list[float]] | None = None
    """A constant symmetric positive definite matrix that takes the place of ρ v², and so of `speed`."""


class Unknown(Table):
    """A coefficient to reconstruct: `potential`, `speed`, `density` or `damping`. With none, the potential is."""

    static: bool = False
    """It does not change in time."""
    lower: float | None = None
    """A lower bound. Without one, speed and density stay positive and damping does not go negative."""
    upper: float | None = None
    """An upper bound."""


class UnknownTables(Table):
    """One table for each coefficient to reconstruct."""

    potential: Unknown | None = None
    """The potential c."""
    speed: Unknown | None = None
    """The wave speed v."""
    density: Unknown | None = None
    """The density ρ."""
    damping: Unknown | None = None
    """The damping ν."""


class Boundary(Table):
    """What the wave does at the boundary. Parts are group names or formulas that are not 0 on them."""

    default: Literal["fixed", "free", "absorbing"] = "fixed"
    """The condition wherever no other key applies."""
    fixed: Selector = Field(default=[])
    """Parts where u = 0."""
    free: Selector = Field(default=[])
    """Parts without traction."""
    absorbing: Selector = Field(default=[])
    """Parts that let waves leave, exactly so at normal incidence."""
    layer: float = Field(default=0.0, ge=0)
    """The thickness of a damping layer inside the absorbing parts, for oblique waves. It needs three wavelengths."""


class Initial(Table):
    """The state at t = 0, the same in each experiment."""

    displacement: Expression = 0.0
    """u(0), a number or a formula in space."""
    velocity: Expression = 0.0
    """u'(0), a number or a formula in space."""


class Ricker(Table):
    """A Ricker wavelet, (1 − 2 s²) exp(−s²) with s = π frequency (t − delay)."""

    type: Literal["ricker"]
    frequency: float = Field(gt=0)
    """The peak frequency, in cycles per unit of time."""
    delay: float | None = Field(default=None, ge=0)
    """The time of the peak. Left out, 1.5 periods."""
    amplitude: float = 1.0
    """The height of the peak."""


class Burst(Table):
    """A sine under a Hann window."""

    type: Literal["burst"]
    frequency: float = Field(gt=0)
    """The frequency of the sine, in cycles per unit of time."""
    cycles: float = Field(default=5.0, gt=0)
    """The length of the window, in periods."""
    delay: float = Field(default=0.0, ge=0)
    """The time at which the window opens."""
    amplitude: float = 1.0
    """The height of the window."""


class Sampled(Table):
    """A signal from a table, interpolated by a cubic spline and zero outside its times."""

    type: Literal["table"]
    file: Path
    """Columns `time,value`, or `time` and one column a source."""
    amplitude: float = 1.0
    """A factor on the values."""


Signal = Expression | Ricker | Burst | Sampled


class Sources(Table):
    """One experiment a source: f = (1 − distance / radius)₊ times the signal."""

    positions: Positions
    """A table `name,x,y,z`, or a list of points, named 1, 2, ..."""
    radius: float = Field(ge=0)
    """The radius of the cone. 0 is a point force of unit strength."""
    signal: Signal | list[Signal]
    """A formula in `t`, a Ricker wavelet, a tone burst or a table; or a list with one for each source."""


class Sensors(Table):
    """A reading is the mean of u, weighted by a cone in space and a hat in time."""

    positions: Positions | None = None
    """As for sources."""
    radius: float = Field(default=0.0, ge=0)
    """The radius of the cone. 0 reads a point."""
    time_radius: float = Field(default=0.0, ge=0)
    """The half-width of the hat. 0 reads an instant."""
    times: list[float] | None = None
    """The times of simulated readings. Left out, every time step. A data file brings its own."""
    field: bool = False
    """Measure the whole wave, in place of all other keys of this table."""


class Data(Table):
    """The measurements."""

    file: Path | list[Path] | None = None
    """The readings: a file, a list, or a name with `{source}` or `{sensor}` in it. Left out, `[truth]` simulates them."""
    surveys: Path | None = None
    """In place of `file`: a table `time,file` of repeated surveys. A time is a number or a date."""
    baseline: Path | list[Path] | None = None
    """The same experiment on the specimen as `[medium]` describes it."""
    channels: dict[str, str] = Field(default={})
    """The sensor of each channel, as in `{ CH1 = "S1", CH4 = "" }`. An empty name leaves a channel out."""
    time_scale: float | None = Field(default=None, gt=0)
    """Factor on the times in the files; for a file without times, the time between its samples."""
    time_origin: float = 0.0
    """The time in the files, after `time_scale`, at which the experiment begins."""
    min_offset: float = Field(default=0.0, ge=0)
    """Leave out the sensors that are nearer than this to the firing source."""
    thin: bool | None = None
    """Filter and thin traces that are far denser than the wave needs. Left out, on except under preset `paper`."""
    noise: float | None = Field(default=None, ge=0, lt=1)
    """The norm of the noise over the norm of the data, as the files hold them; thinning lowers it by what it removes.

    Left out, pre-trigger samples tell it, if there are any.
    """
    baseline_noise: float = Field(default=0.0, ge=0, lt=1)
    """The same for the baseline."""
    seed: int = Field(default=0, ge=0, lt=2**63)
    """Seeds simulated noise and the choice of held-out readings."""


class Truth(Table):
    """The true coefficients. They simulate data and score a result, and never steer an inversion."""

    potential: Expression | None = None
    """A formula in time and space. A coefficient that is left out is that of `[medium]`."""
    speed: Material | None = None
    """As in `[medium]`."""
    density: Material | None = None
    """As in `[medium]`."""
    damping: Material | None = None
    """As in `[medium]`."""
    degree: int | None = Field(default=None, ge=1, le=limits.SPECTRAL_DEGREE)
    """Simulate data with elements of this degree, to avoid the inverse crime. A spectral degree rises by at least 1."""
    refine: int = Field(default=0, ge=0, le=10)
    """Simulate data on the mesh halved this many times."""
    step: float | None = Field(default=None, gt=0)
    """Simulate data with this time step."""
    surveys: list[float] | None = None
    """The slow times at which `simulate` writes a survey. The formulas' `t` is then that time."""
    shots: int | None = Field(default=None, ge=1)
    """How many sources fire in each of those surveys, by turns. Left out, all."""


class Parallel(Table):
    """How the work is spread. It changes no result, unless a note says that memory held the resolution back."""

    memory: float | str | None = None
    """The budget of all ranks together, in bytes or as "4 GiB". Left out, what the machines offer."""
    source_groups: int | None = Field(default=None, ge=1)
    """Groups of ranks that each hold the mesh and march a share of the sources. Left out, fxwave chooses."""


class Case(Table):
    """An experiment, its data and the method to invert them."""

    mesh: Mesh = Mesh()
    time: Time
    sources: Sources
    sensors: Sensors
    medium: Medium = Medium()
    unknown: UnknownTables = UnknownTables()
    boundary: Boundary = Boundary()
    initial: Initial = Initial()
    data: Data = Data()
    truth: Truth | None = None
    inversion: Inversion = Inversion()
    calibration: Calibration = Calibration()
    faults: Faults | None = None
    parallel: Parallel = Parallel()


def asks_for_spectral(mesh: Mesh) -> bool:
    return mesh.elements == "spectral" or (mesh.degree or 1) > limits.LAGRANGE_DEGREE


def can_undo_dispersion(case: Case) -> bool:
    """The transform holds for Crank–Nicolson from rest, and needs each trace at every step."""
    return case.time.theta == 0.5 and case.initial == Initial() and not case.sensors.field


def calibrated_parts(case: Case) -> set[str]:
    """The keys of [calibration] that apply."""
    table = case.calibration
    is_enabled = PRESETS[case.inversion.preset].calibrates if table.enabled is None else table.enabled
    return {name for name, is_on in table if is_on and name != "enabled"} if is_enabled else set()


def true_names(case: Case) -> list[str]:
    """The coefficients that [truth] gives."""
    return [name for name in COEFFICIENTS if getattr(case.truth, name, None) is not None]


def unknowns_of(case: Case) -> dict[str, Unknown]:
    """The coefficients to reconstruct. The potential's bounds include those of [inversion]."""
    tables = {name: table for name, table in case.unknown if table is not None} or {"potential": Unknown()}
    if "potential" in tables:
        bounds = case.inversion.model_dump(include={"lower", "upper"}, exclude_none=True)
        tables["potential"] = tables["potential"].model_copy(update=bounds)
    return tables
