"""NIfTI images, read in one pass and in bounded memory."""
