"""Pictures of results. Each helper draws on `ax`, or on new axes, and returns the axes."""

from .figures import save, stamp, style
from .labels import formula, text
from .lines import lines
from .runs import cloud, drift, drift_density, replicas
from .sweep import intervals, sweep

__all__ = [
    "cloud", "drift", "drift_density", "formula", "intervals", "lines", "replicas", "save", "stamp", "style", "sweep",
    "text",
]  # fmt: skip
