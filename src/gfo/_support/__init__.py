"""Plumbing that knows no MRI: argument checks, whole-file writes and parallel maps."""
