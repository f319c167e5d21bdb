"""Graphs of time series."""
