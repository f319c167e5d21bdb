"""Graphs from tables of independent samples: deviance tests, SIN, the lasso and nested tests."""
