"""The [calibration] and [faults] tables of a case."""

from pydantic import Field

from fxwave.case.keys.base import Table


class Calibration(Table):
    """What fxwave may find out about the laboratory. Each part is used only if the data call for it."""

    enabled: bool | None = None
    """`false` turns every part off. Left out, on except under preset `paper`."""
    screening: bool = True
    """Leave out spikes, clipped readings and dead channels, and repair reversed and swapped ones."""
    weights: bool = True
    """Let outliers and noisy channels count less. It needs held-out readings."""
    gains: bool = True
    """The unit of the readings, a gain for each source and sensor, and the range of single traces."""
    offsets: bool = True
    """A constant in each trace."""
    leak: bool = True
    """The drive signal and its rate, leaking into each trace."""
    response: bool = True
    """The filters and delays between the stated signals and the readings: a common one, and each channel's own."""
    speed: bool = True
    """A factor on the medium's speed, its anisotropy, and with a baseline a smooth background."""
    damping: bool = True
    """A factor on the medium's damping, or uniform damping."""
    positions: bool = True
    """Shifts of sources, sensors and the specimen's edges, by up to an eighth of a wavelength."""
    drift: bool = True
    """Changes of all these but the specimen's shape between baseline and data. Without a baseline, the speed."""
    verdict: bool = True
    """Judge the change on held-out transducers, return the simplest that predicts them, and estimate its error."""


class Faults(Table):
    """What `simulate` does to its readings, so that an experiment can be rehearsed. It then also writes a baseline."""

    scale: float = 1.0
    """A factor on all readings."""
    gains: float = Field(default=0.0, ge=0, le=1)
    """The scatter of the gain of each source and each sensor, such as 0.15."""
    offsets: float = Field(default=0.0, ge=0)
    """The scatter of a constant in each trace, as a share of the readings' root mean square."""
    leak: float = Field(default=0.0, ge=0)
    """The scatter of the height of the drive signal in each trace, likewise."""
    speed: float = Field(default=1.0, gt=0.5, lt=2)
    """The true speed over the stated one."""
    damping: float = Field(default=0.0, ge=0)
    """Uniform damping ν that the case does not state."""
    delay: float = Field(default=0.0, ge=0)
    """By which the signals are late."""
    jitter: float = Field(default=0.0, ge=0)
    """The most by which a shot is later still, anew in each record."""
    resonance: float = Field(default=0.0, ge=0)
    """The frequency of a resonance, of quality 2, that filters the signals."""
    resonances: float = Field(default=0.0, ge=0, le=0.5)
    """The scatter of each transducer's own resonance around that, such as 0.05. It acts on sending and on receiving."""
    positions: float = Field(default=0.0, ge=0)
    """The most by which sources and sensors are off along each axis."""
    edges: float = Field(default=0.0, ge=0)
    """The most by which each side of the box around the specimen is off. The specimen stretches with it."""
    anisotropy: float = Field(default=0.0, gt=-0.5, lt=1)
    """The share by which waves are faster along one direction than across it."""
    anisotropy_angle: float = 0.0
    """That direction, in degrees from the x axis towards the y axis."""
    background: float = Field(default=0.0, ge=0, le=0.2)
    """The scatter of the speed over the specimen, as a smooth factor that the baseline has too, such as 0.005."""
    speed_drift: float = Field(default=0.0, gt=-0.1, lt=0.1)
    """The share by which the speed has risen since the baseline. Surveys scatter by up to so much."""
    gain_drift: float = Field(default=0.0, gt=-1)
    """The same for the gain."""
    damping_drift: float = Field(default=0.0, ge=-1, le=1)
    """The same for the damping."""
    resonance_drift: float = Field(default=0.0, gt=-0.5, lt=0.5)
    """The same for the frequency of the resonance."""
    aged: dict[str, float] = Field(default={})
    """Transducers, and the share by which the resonance of each has fallen since the baseline: `{ S4 = 0.1 }`."""
    reseated: dict[str, float] = Field(default={})
    """Transducers, and the distance by which each has moved since the baseline."""
    reversed: list[str] = Field(default=[])
    """Sensors that are wired the wrong way round."""
    swapped: list[str] = Field(default=[])
    """Two sensors whose cables are exchanged."""
    dead: list[str] = Field(default=[])
    """Sensors that died after the baseline."""
    spikes: int = Field(default=0, ge=0)
    """The number of readings in the data that are off by up to three times the largest."""
    range_changes: int = Field(default=0, ge=0)
    """The number of traces in the data whose range has doubled or halved since the baseline."""
    coloured: float = Field(default=0.0, ge=0, le=1)
    """The share of the noise's power that has the spectrum of the signal. The rest is white."""
    clip: float = Field(default=1.0, gt=0, le=1)
    """The range of the instruments, as a share of the largest reading."""
