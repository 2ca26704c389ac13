"""Checks on whether a record shows the plant, and how far the estimate can be trusted."""
