"""Routes. Each parses, calls one method of the `Service`, and answers."""
