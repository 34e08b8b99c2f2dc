"""Routes. Each parses, calls one function in `live`, and answers."""
