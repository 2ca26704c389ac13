"""Scripts behind the Makefile and .ci/run. Not part of the package."""
