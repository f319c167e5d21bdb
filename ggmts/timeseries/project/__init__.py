"""Stage 2: which signals stand for each node."""
