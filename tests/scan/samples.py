"""Inputs and helpers that several test files here share."""

SPHERICAL, PLANAR, LINEAR = (1 / 3,) * 3, (0, 0.5, 0.5), (0, 0, 1)
