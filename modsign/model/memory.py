"""SymPy is slow, and a sweep asks it the same questions at every point. So the answers are kept."""

from functools import lru_cache

# A decorator. The bound is far above what one call needs, and keeps a long program's memory from growing.
remembered = lru_cache(maxsize=2**16)
