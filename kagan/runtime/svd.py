"""A singular value decomposition that does not give up."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg

from kagan.runtime.arrays import Floats


def svd(matrix: Floats, quick: Callable[..., Any] = np.linalg.svd) -> tuple[Floats, Floats, Floats]:
    """The thin one. LAPACK's `quick` driver can fail on a matrix of low rank, as few pairs give. The slow one copes."""
    try:
        return quick(matrix, full_matrices=False)
    except np.linalg.LinAlgError:
        if not np.isfinite(matrix).all():
            raise
        return linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")
