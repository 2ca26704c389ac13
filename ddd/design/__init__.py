"""The search for a controller, and the proof that none is better."""
