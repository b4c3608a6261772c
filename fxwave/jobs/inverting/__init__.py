"""Poses the inverse problem, and puts its solver together."""
