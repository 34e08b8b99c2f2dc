"""Networks declared in a file, and the loop that reconciles Redis with it."""
