"""A bench file's settings, and the assembly of a run from them."""
