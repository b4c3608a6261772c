"""Isosurfaces, rendered in a child process: without a graphics library, VTK crashes or hangs."""

import json
import os
import subprocess
import sys
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Self

import numpy as np
from PIL import Image

RENDERER = [sys.executable, "-P", "-m", "fxwave.results.report.renderer"]
TIME_OUT = 60.0  # seconds; a renderer that lacks a driver may hang


class Isosurfaces:
    """Renders each field's surfaces at its levels and the given steps, while the block does other work."""

    def __init__(
        self, result: Path, levels: Mapping[str, Sequence[float]], steps: Sequence[int], medium: str | None
    ) -> None:
        """The levels are those of a field less the field `medium`."""
        self._levels = levels
        self._order = {"result": str(result), "levels": levels, "steps": steps, "medium": medium}
        self._child: subprocess.Popen[bytes] | None = None
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        with suppress(OSError):
            self._folder = self._cleanup.enter_context(TemporaryDirectory(prefix="fxwave-"))
            self._child = subprocess.Popen(
                [*RENDERER, json.dumps(self._order | {"folder": self._folder})],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            self._cleanup.enter_context(self._child)
            self._cleanup.callback(self._child.kill)
        return self

    def __exit__(self, *exception: object) -> None:
        self._cleanup.close()

    def wait(self) -> dict[str, list[Image.Image]]:
        """The frames of each field, or nothing if this machine cannot render them."""
        with suppress(OSError, subprocess.TimeoutExpired):
            if self._child and self._child.wait(TIME_OUT) == 0:
                pixels = {name: np.load(Path(self._folder, f"{name}.npy")) for name in self._levels}
                return {name: list(map(Image.fromarray, frames)) for name, frames in pixels.items()}
        return {}
