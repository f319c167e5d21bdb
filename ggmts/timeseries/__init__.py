"""Graphs of time series: `diagnose` finds the facts, `plan` makes every choice, `run` computes."""
