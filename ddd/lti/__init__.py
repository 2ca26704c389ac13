"""Linear systems as matrices, for the layers above. Not part of the interface."""
