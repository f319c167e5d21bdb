"""The rank that a reference, cleaning or a fault took before ggmts got the data."""
