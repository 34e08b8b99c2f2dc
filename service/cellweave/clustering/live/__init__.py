"""Live plans: what has changed, the steps that could follow it, and which of them are taken."""
