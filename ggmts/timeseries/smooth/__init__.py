"""Stage 6: spectral matrices, as weighted means over neighbouring frequencies."""
