"""Which runs a method needs, how they combine, and the labelled result."""
