"""What the data say: `Trajectory` to `Plant`."""
