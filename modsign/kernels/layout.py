"""The memory layout and the compiler's options that the generated code and the driver agree on.

A chain's workspace is an array `[group, variable, part, replica]`, with a real and an imaginary part and LANES
replicas. Every kernel works on vectors of replicas, so a single parameter point vectorizes as well as a sweep does.
"""

from typing import Any

import numba
import numpy as np

LANES = 64  # replicas in a group, which is a job of its own
RE, IM = range(2)
# The groups of the workspace. STATE is z, and DRIFT is D(z) at the last sample. PREVIOUS is what a step leaves for
# later: for Langevin its start, and for Metropolis the real part of each drift, with the level of the weight beside it.
# SIZES has the drifts that a Langevin step tested, or at a sample the square of the largest.
GROUPS = STATE, PREVIOUS, DRIFT, SIZES = range(4)

# An adaptive step is redone in pieces when a part of the drift has D² h ≥ this, and so outruns the noise.
STEP_LIMIT = 1

# A histogram bin is the leading bits of a squared size, so binning takes no logarithm: 16 bins to an
# octave of the size, from 2^-32 to 2^48. The first bin reaches down to 0; the last takes the rest and NaN.
BIN_SHIFT = 49
FIRST_BIN = (1023 - 64) << 3
BINS = 1280
_LOWEST_BITS = (FIRST_BIN + np.arange(1, BINS)) << BIN_SHIFT
EDGES = np.sqrt([0, *_LOWEST_BITS.view(float), np.inf])

# For all compiled code. Nothing in it allocates, so numba's reference counting (_nrt) is off.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}
# For functions that only compiled code calls. Leaving out their Python wrappers halves the time to compile.
_INTERNAL: dict[str, Any] = {**OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
internal: Any = numba.njit(**_INTERNAL)
