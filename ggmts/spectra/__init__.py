"""Numerical core for time series: from segments of samples to spectral matrices and nulls."""
