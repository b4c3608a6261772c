"""Reconstruct a time-dependent potential in the wave equation from measurements."""
