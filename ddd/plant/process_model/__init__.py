"""Continuous-time process models: a gain, a few lags or an integrator, a zero and a dead time."""
