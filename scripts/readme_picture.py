"""Draws the README's picture from a result of the example plate-with-hole: readme_picture.py DIR"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import fxwave

result = fxwave.Result(sys.argv[1])
late = 9 * len(result.times) // 10
panels = [
    ("Found", result.potential, late // 3),
    ("Found", result.potential, late),
    ("True", result.truth, late),
]
highest = np.max([field[step] for _, field, step in panels]) / 1e9

figure, axes = plt.subplots(1, 3, figsize=(10, 2.6), sharey=True, layout="constrained")
for axis, (name, field, step) in zip(axes, panels, strict=True):
    picture = axis.tripcolor(
        *result.points.T, result.cells, field[step] / 1e9, shading="gouraud", vmin=0, vmax=highest
    )
    axis.set(
        title=f"{name}, t = {result.times[step] * 1e6:.0f} µs",
        xlabel="x / m",
        aspect=1,
        xlim=(0, 0.3),
        ylim=(0, 0.2),
    )
axes[0].set_ylabel("y / m")
figure.colorbar(picture, ax=axes, label="c / (10⁹ s⁻²)")
figure.savefig(Path(__file__).parents[1] / "docs" / "plate-with-hole.png", dpi=110)
