"""Formulas in time and space."""
