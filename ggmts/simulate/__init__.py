"""Simulators whose true graph is known."""
