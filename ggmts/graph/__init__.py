"""The result of every method: a `Graph`, with its storage, plot and exports."""
