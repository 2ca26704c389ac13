"""Local optimisation: starts, descent, and levels over frequency or over a horizon."""
