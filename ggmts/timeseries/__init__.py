"""Graphs of time series. `engine.py` is the whole path, and each folder is one of its stages."""
