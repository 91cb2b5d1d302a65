"""The labelled dataset, and what is done with one."""
