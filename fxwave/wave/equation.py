"""The UFL forms on one mesh, taken apart into terms that are each linear in one weight."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from dolfinx import mesh as meshes
from ufl.algorithms.analysis import extract_coefficients, has_type
from ufl.algorithms.remove_complex_nodes import remove_complex_nodes

from fxwave.case.coefficients import COEFFICIENTS
from fxwave.elements.boundary import Boundary
from fxwave.errors import FormError, InputError
from fxwave.forms import adjoint, linearised, wave, weights
from fxwave.wave.medium import Medium


@dataclass(frozen=True, eq=False)
class Term:
    """The part of the mass, damping or stiffness matrix that one weight multiplies."""

    order: int  # of the time derivative; see forms/linearised.py
    on_boundary: bool
    expression: Any  # the weight, as a function of the coefficients' symbols
    symbols: dict[str, ufl.Coefficient]  # of the coefficients that it depends on
    placeholder: ufl.Coefficient  # stands for the weight in the matrix

    @property
    def is_positive(self) -> bool:
        return all(COEFFICIENTS[name].is_positive for name in self.symbols)

    def weight(self, coefficients: Mapping[str, np.ndarray]) -> np.ndarray:
        return self._evaluate(self.expression, coefficients)

    def slope(self, name: str, coefficients: Mapping[str, np.ndarray]) -> np.ndarray:
        """The derivative of the weight by one coefficient."""
        return self._evaluate(linearised.slope(self.expression, self.symbols[name]), coefficients)

    def _evaluate(self, expression: Any, coefficients: Mapping[str, np.ndarray]) -> np.ndarray:
        return weights.evaluate(
            expression, {symbol: coefficients[name] for name, symbol in self.symbols.items()}
        )


class Equation:
    def __init__(self, boundary: Boundary, medium: Medium) -> None:
        self.boundary, self.specimen, self.medium = boundary, boundary.specimen, medium
        mesh = self.specimen.mesh
        # Symbols are never compiled. On constants, UFL would drop a gradient before it could be refused.
        self._space = ufl.FunctionSpace(mesh.ufl_domain(), basix.ufl.element("P", mesh.basix_cell(), 1))
        self._symbols = {name: ufl.Coefficient(self._space) for name in COEFFICIENTS}
        self.material = wave.Material(self._symbols, self._anisotropy(), self._absorbing())
        self.terms: list[Term] = []
        self._matrices = {
            order: ufl.Form([self._separate(order, integral) for integral in form.integrals()])
            for order, form in linearised.matrices(self.material, self._space).items()
        }
        for term in self.terms:
            coupling = self._coupling(term, ufl.Coefficient(self._space))
            weights.require_factor(coupling, [other.placeholder for other in self.terms])

    def matrix(self, order: int, V: fem.FunctionSpace, values: Mapping[Term, Any]) -> ufl.Form:
        """Mass, damping or stiffness, with these constants or functions as the weights."""
        return _on_space(self._matrices[order], V, {term.placeholder: values[term] for term in values})

    def coupling(self, term: Term, V: fem.FunctionSpace, h: fem.Function) -> ufl.Form:
        """The change of the term's matrix for a change h of its weight, from the linearised problem."""
        return _on_space(self._coupling(term, h), V, {})

    def sensitivity(self, term: Term, V: fem.FunctionSpace, h: fem.Function) -> ufl.Form:
        """The matrix between the adjoint wave and the wave that gives the gradient, from the adjoint problem."""
        u, z = ufl.Coefficient(self._space), ufl.Coefficient(self._space)
        form = adjoint.sensitivity(self._matrices[term.order], term.placeholder, h, u, z)
        return remove_complex_nodes(ufl.replace(form, {z: ufl.TestFunction(V), u: ufl.TrialFunction(V)}))

    def has_gradient(self, term: Term) -> bool:
        return has_type(self._coupling(term, ufl.Coefficient(self._space)), ufl.classes.Grad)

    def _coupling(self, term: Term, h: ufl.Coefficient) -> ufl.Form:
        return linearised.coupling(self._matrices[term.order], term.placeholder, h)

    def _separate(self, order: int, integral: ufl.Integral) -> ufl.Integral:
        """The integral with a placeholder for each weight, whose terms are added to the list."""
        if integral.integral_type() not in ("cell", "exterior_facet"):
            raise FormError("it has an integral over inner facets")
        placeholders = {}
        for weight in weights.find(integral.integrand(), self._symbols.values()):
            used = {
                name: symbol
                for name, symbol in self._symbols.items()
                if symbol in extract_coefficients(weight)
            }
            placeholders[weight] = ufl.Coefficient(self._space)
            self.terms.append(
                Term(order, integral.integral_type() != "cell", weight, used, placeholders[weight])
            )
        return integral.reconstruct(integrand=ufl.replace(integral.integrand(), placeholders))

    def _anisotropy(self) -> fem.Constant | None:
        rows = self.medium.stiffness
        if rows is not None and len(rows) != self.specimen.dimension:
            raise InputError(f"medium.stiffness: the mesh needs a matrix of {self.specimen.dimension} rows")
        return None if rows is None else fem.Constant(self.specimen.mesh, np.array(rows, float))

    def _absorbing(self) -> ufl.Measure | None:
        if not self.boundary.absorbs:
            return None
        tags = meshes.meshtags(self.specimen.mesh, self.specimen.dimension - 1, self.boundary.absorbing, 1)
        return ufl.Measure("ds", domain=self.specimen.mesh, subdomain_data=tags, subdomain_id=1)


def _on_space(form: ufl.Form, V: fem.FunctionSpace, values: Mapping[Any, Any]) -> ufl.Form:
    arguments = {argument: ufl.Argument(V, argument.number()) for argument in form.arguments()}
    return ufl.replace(form, arguments | dict(values))
