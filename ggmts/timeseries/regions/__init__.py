"""Brain regions as nodes, through a head model."""
