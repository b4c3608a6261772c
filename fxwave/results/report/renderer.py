"""The child process that draws isosurfaces with PyVista. Its one argument is its order, as JSON."""

import json
import resource
import sys
from pathlib import Path

import numpy as np
import pyvista

from fxwave.results.result import Result
from fxwave.results.resultfile import open_result

_PIXELS = 520  # a side, for half the page's width


def render(
    result: str, levels: dict[str, list[float]], steps: list[int], medium: str | None, folder: str
) -> None:
    """Save the frames of each field as an array of pixels."""
    with open_result(Path(result)) as file:
        mesh = Result(result).to_pyvista(file.times[0])
        mesh.clear_data()
        # VTK's tolerances are absolute, so give it a specimen of size 1.
        mesh.points = (mesh.points - mesh.center) / mesh.length
        plotter = _stage(mesh)
        for name, values in levels.items():
            surfaces = {level: _add_surface(plotter, level) for level in values}
            frames = []
            for step in steps:
                mesh.point_data["c"] = file.read(name, step) - (file.read(medium, step) if medium else 0)
                for level, surface in surfaces.items():
                    surface.mapper.SetInputData(mesh.contour([level], "c", compute_normals=True))
                plotter.render()
                frames.append(plotter.screenshot())
            np.save(Path(folder, f"{name}.npy"), frames)
            for surface in surfaces.values():
                plotter.remove_actor(surface)


def _stage(mesh: pyvista.UnstructuredGrid) -> pyvista.Plotter:
    plotter = pyvista.Plotter(off_screen=True, window_size=[_PIXELS, _PIXELS])
    plotter.background_color = "white"
    walls = mesh.extract_surface()
    plotter.add_mesh(walls.extract_feature_edges(), color="#5d6b7a", line_width=1.3)
    plotter.add_mesh(walls, color="#9aa5b1", opacity=0.08, lighting=False)
    plotter.add_axes(color="#1c2530", xlabel="x", ylabel="y", zlabel="z", viewport=(0, 0, 0.26, 0.26))
    plotter.camera_position = [(1.05, -1.6, 0.9), (0, 0, 0), (0, 0, 1)]
    plotter.camera.clipping_range = (1, 4)
    plotter.show(auto_close=False)
    return plotter


def _add_surface(plotter: pyvista.Plotter, level: float) -> pyvista.Actor:
    surface = pyvista.Actor(pyvista.DataSetMapper(pyvista.PolyData()))
    surface.mapper.scalar_visibility = False
    surface.prop.color = "#d6493f" if level > 0 else "#3a7fc4"
    surface.prop.interpolation, surface.prop.ambient, surface.prop.specular = "phong", 0.15, 0.2
    plotter.add_actor(surface, reset_camera=False)
    return surface


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # A crash is expected on some machines.
    render(**json.loads(sys.argv[1]))
