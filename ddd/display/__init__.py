"""Plots and widgets. Imported only when something is drawn."""
