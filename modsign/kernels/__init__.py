"""The compiled loops: code generated from a model's expressions, and the driver that calls it."""
