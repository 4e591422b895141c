"""Plans the shaped code: estimates a source's `bias`, and shares the rate by `water_filling`."""
