"""The integrators that need no g: complex Langevin, reweighting, a shifted contour, and quadrature."""
