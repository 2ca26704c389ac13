"""Records: files and arrays to `Trajectory`."""
