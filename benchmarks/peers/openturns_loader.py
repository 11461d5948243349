"""OpenTURNS, quiet, on one thread, and with a fast BLAS."""

import importlib
from typing import Any


def load_openturns() -> Any:
    """Its wheel carries the reference BLAS, with which a large chaos fit takes 3 times as long.

    Importing `scipy_openblas32` first puts OpenBLAS in that one's place. `benchmarks/run` pins a
    release whose symbols have no prefix yet.
    """
    importlib.import_module("scipy.linalg")  # earlier still, so that it binds to its own OpenBLAS
    importlib.import_module("scipy_openblas32")
    ot = importlib.import_module("openturns")
    ot.Log.Show(ot.Log.NONE)
    ot.TBB.SetThreadsNumber(1)
    return ot
