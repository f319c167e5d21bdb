"""From a band's coefficients to a test of each pair of nodes."""
