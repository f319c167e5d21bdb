"""From samples to the Fourier coefficients of a band."""
