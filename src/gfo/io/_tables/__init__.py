"""Tables of b-tensors, a file for each format."""
