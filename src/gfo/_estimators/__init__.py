"""The linear estimators that `evaluate`, `powder` and `protocol` share, and their one solver."""
