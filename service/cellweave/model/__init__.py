"""The public shapes: settings, reports, answers and errors."""
