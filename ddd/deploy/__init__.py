"""From a verified controller to the rig: its forms, its program and its C source."""
