"""Stage 7: what each pair is conditioned on, and the null that goes with that choice."""
