"""Plants that are not linear: curves, lags that vary, and valves that stick."""
