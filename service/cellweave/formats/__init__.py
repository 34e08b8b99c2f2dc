"""Files of measurements, read into reports."""
