"""Request bodies: size limits, buffering and parsing."""
