"""From a run's samples to its averages and their error bars. The files follow that course, in this order.

1. `replicas`: a measured quantity is an array whose last axis runs over independent replicas. Its mean is the estimate
   and its scatter gives the error. Quantities computed from others have the same form, so every correlation is kept.
2. `tails`: what the run would have measured far out, where it has few samples or none.
3. `regression`: subtract the control variates, and tell from the tails how much of the variance the run has seen.
4. `averages`: choose the number of controls with the least error that can be trusted.
"""
