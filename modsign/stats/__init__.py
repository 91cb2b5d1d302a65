"""Statistics, as pure functions of arrays.

A measured quantity is an array whose last axis runs over independent replicas. Its mean is the estimate
and its scatter gives the error, whatever the autocorrelation inside a replica. Quantities computed from
others are carried in the same form, so every correlation is kept.
"""
