"""Stage 5: the evoked response, bursts and delays, which a stationary model does not expect."""
