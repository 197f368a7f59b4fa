"""The inner product for kernels. On short vectors it is faster than a call to BLAS."""

from foresift.arrays import Floats
from foresift.compiled import summing_kernel


@summing_kernel
def dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for t in range(len(first)):
        total += first[t] * second[t]
    return total
