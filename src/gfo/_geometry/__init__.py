"""The objects that everything passes around: rotations, tensors, gradients and a scan's record."""
