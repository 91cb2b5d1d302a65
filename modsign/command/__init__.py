"""The `modsign` command, which runs the notebooks. It knows nothing of the physics."""
