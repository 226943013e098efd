"""Inputs and helpers that several test files here share."""

TRIAXIAL = (0.2, 1.0, 2.5)
