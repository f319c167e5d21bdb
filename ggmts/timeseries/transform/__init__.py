"""Stage 3: Fourier coefficients, and the frequencies that can be used."""
