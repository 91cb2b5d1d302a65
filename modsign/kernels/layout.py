"""The memory layout and the compiler's options that the generated code and the driver agree on.

A chain's workspace is a stack of rows, each with one entry for each of LANES replicas. Every kernel
works on vectors along a row, so a single parameter point vectorizes as well as a sweep does. With N
variables the rows are: 2N for z (real, imaginary, real, ...), 2N for what the last step left, 2N for the
drift, and then two for the size that is histogrammed. A Metropolis step leaves the real part of each drift,
and beside it the logarithm of the weight's modulus. A Langevin step leaves nothing, and a split one works there.
"""

from typing import Any

import numba
import numpy as np

LANES = 64  # replicas in a group, which is a job of its own
STATE, PREVIOUS, DRIFT, SIZES = range(4)  # where each group of rows starts, in units of 2N

# An adaptive step is redone in pieces when a part of the drift has D² h ≥ this, and so outruns the noise.
STEP_LIMIT = 1

# A histogram bin is the leading bits of a squared size, so binning takes no logarithm: 16 bins to an
# octave of the size, from 2^-32 to 2^48. The first bin reaches down to 0; the last takes the rest and NaN.
BIN_SHIFT = 49
FIRST_BIN = (1023 - 64) << 3
BINS = 160 << 3
EDGES = np.sqrt(((FIRST_BIN + np.arange(BINS + 1)) << BIN_SHIFT).view(np.float64))
EDGES[0] = 0.0
EDGES[-1] = np.inf

# For all compiled code. Nothing in it allocates, so numba's reference counting (_nrt) is off.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}
# For functions that only compiled code calls. Leaving out their Python wrappers halves the time to compile.
_INTERNAL: dict[str, Any] = OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
internal: Any = numba.njit(**_INTERNAL)
