"""The UFL forms on one mesh, taken apart into terms that are each linear in one weight."""

import copy
import functools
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

from fxwave.case.coefficients import FIELDS
from fxwave.elements.boundary import BoundaryConditions
from fxwave.errors import FormError, InputError
from fxwave.forms import adjoint, linearised, wave, weights
from fxwave.wave.material.medium import KnownMedium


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
        return all(FIELDS[name].is_positive for name in self.symbols)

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
    def __init__(self, boundary: BoundaryConditions, medium: KnownMedium) -> None:
        self.boundary, self.specimen, self.medium = boundary, boundary.specimen, medium
        mesh = self.specimen.mesh
        # Symbols are never compiled. On constants, UFL would drop a gradient before it could be refused.
        self._space = ufl.FunctionSpace(mesh.ufl_domain(), basix.ufl.element("P", mesh.basix_cell(), 1))
        self._symbols = {name: ufl.Coefficient(self._space) for name in medium.formulas}
        self.material = wave.Material(self._symbols, self._anisotropy(), self._absorbing(), self._stretch())
        self.terms: list[Term] = []
        matrices = linearised.matrices(self.material, self._space)
        self.matrices = {
            order: ufl.Form([self._separate(order, integral) for integral in matrices[order].integrals()])
            for order in sorted(matrices, reverse=True)
            if not matrices[order].empty()
        }
        """The mass first, with placeholders for the weights."""
        self.change = ufl.Coefficient(self._space)
        self.couplings = {
            term: linearised.coupling(self.matrices[term.order], term.placeholder, self.change)
            for term in self.terms
        }
        """The change of each term's matrix for a `change` of its weight, from the linearised problem."""
        for coupling in self.couplings.values():
            weights.require_factor(coupling, [term.placeholder for term in self.terms])

    def of(self, medium: KnownMedium) -> "Equation":
        """That of another medium. The forms are shared if they hold the same symbols and constants."""
        if _form_of(medium) != _form_of(self.medium):
            return Equation(self.boundary, medium)
        other = copy.copy(self)
        other.medium = medium
        return other

    @functools.cached_property
    def sensitivities(self) -> dict[Term, ufl.Form]:
        """The matrices between the adjoint wave and the wave that give the gradient, from the adjoint problem."""
        u, z, sensitivities = ufl.Coefficient(self._space), ufl.Coefficient(self._space), {}
        arguments = {z: ufl.TestFunction(self._space), u: ufl.TrialFunction(self._space)}
        for term in self.terms:
            form = adjoint.sensitivity(self.matrices[term.order], term.placeholder, self.change, u, z)
            sensitivities[term] = remove_complex_nodes(ufl.replace(form, arguments))
        return sensitivities

    def has_gradient(self, term: Term) -> bool:
        return has_type(self.couplings[term], ufl.classes.Grad)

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

    def _stretch(self) -> fem.Constant | None:
        stretch = self.medium.stretch
        return None if stretch is None else fem.Constant(self.specimen.mesh, np.array(stretch, float))

    def _absorbing(self) -> ufl.Measure | None:
        if not self.boundary.absorbs:
            return None
        tags = meshes.meshtags(self.specimen.mesh, self.specimen.dimension - 1, self.boundary.absorbing, 1)
        return ufl.Measure("ds", domain=self.specimen.mesh, subdomain_data=tags, subdomain_id=1)


def _form_of(medium: KnownMedium) -> tuple[object, ...]:
    """All that the forms take from a medium."""
    return (
        list(medium.formulas),
        medium.stiffness,
        medium.stretch,
    )
