"""Stage 4: the rank that a reference or cleaning took before ggmts got the data."""
