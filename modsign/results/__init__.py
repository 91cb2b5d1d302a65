"""The problem that a call is given, the labelled dataset that answers it, and what is done with one."""
