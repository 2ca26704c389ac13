"""Measurements of speed and of error rates. They are run by make, never by the tests."""
