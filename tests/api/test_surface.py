"""The public names, their signatures and their page of the manual."""

import inspect
import re
from pathlib import Path

import launch

import fxwave

SIGNATURES = {
    "build_case": "(tables, *, folder='.')",
    "load_case": "(path, overrides=())",
    "simulate": "(case, output, *, overwrite=False, mesh=None, comm=None)",
    "reconstruct": "(case, output, *, callback=None, report=True, resume=False, overwrite=False, mesh=None, comm=None)",
    "forward_operator": "(case, *, mesh=None, comm=None)",
    "reginn": "(operator, data, start, *, noise, tau=2.0, riesz=None, gram=None, max_outer=100, max_inner=500)",
    "Progress": "(round, outer, inner, residual, held_out, target)",
    "Solution": "(x, converged, stop_reason, residuals)",
    "Result": "(path)",
}
METHODS = {
    "ForwardOperator": {
        "__call__": "(self, potential)",
        "coefficients": "(self, **formulas)",
        "potential": "(self, formula=0.0)",
        "view": "(self, vector, name)",
        "linearize": "(self, potential)",
        "gram": "(self, data)",
        "riesz": "(self, gradient)",
    },
    "Jacobian": {
        "__call__": "(self, change)",
        "transpose": "(self, data)",
        "adjoint": "(self, data)",
        "as_petsc": "(self)",
        "as_scipy": "(self)",
    },
    "Result": {"evaluate": "(self, t, points, name=None)", "to_pyvista": "(self, t)"},
}


def without_types(function):
    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([parameter.replace(annotation=parameter.empty) for parameter in parameters]))


def test_the_public_names():
    assert set(fxwave.__all__) == {*SIGNATURES, *METHODS, "Case", "FxwaveError", "InputError", "__version__"}
    assert all(getattr(fxwave, name) for name in dir(fxwave))
    assert not hasattr(fxwave, "Stepper")


def test_the_signatures():
    assert {name: without_types(getattr(fxwave, name)) for name in SIGNATURES} == SIGNATURES
    for owner, expected in METHODS.items():
        methods = inspect.getmembers(getattr(fxwave, owner), inspect.isfunction)
        public = {
            name: without_types(method) for name, method in methods if name[0] != "_" or name == "__call__"
        }
        assert public == expected


def test_the_manual_runs_and_its_result_opens_without_dolfinx():
    page = (Path(__file__).parents[2] / "docs" / "python.md").read_text(encoding="utf-8")
    script = "\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL))
    done = launch.python("-c", script + "assert solution.converged and result.summary['error_l2'] < 0.6")
    assert done.returncode == 0, done.stderr

    done = launch.python(
        "-c",
        "import sys, fxwave; assert fxwave.Result('out').evaluate(1, [0.5]) > 0;"
        "print(*{'dolfinx', 'dolfinx_solver', 'mpi4py', 'petsc4py'} & sys.modules.keys())",
    )
    assert (done.returncode, done.stdout.strip()) == (0, ""), done.stderr
