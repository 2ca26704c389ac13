"""Claims about a plant, and about a loop around it."""
