"""Judging a table of b-tensors. `gfo.powder` offers its public names."""
