"""Shorten a first run: a second process fills numba's cache while PyTensor compiles the model."""

from __future__ import annotations

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from .._inference.graphs.space import GraphSpace
from .._inference.graphs.walker import Walker
from .._inference.kernels.blocks import run_blocks
from .._study.simulate import example_study
from .._terms.jit import lacks_cached_code
from ..priors import DegreeAware, Locality
from .messages import progress


@contextmanager
def compiling_ahead(has_spare_core: bool) -> Iterator[None]:
    """Nothing waits for that process. A kernel that it has not cached yet is compiled as usual."""
    if is_first := lacks_cached_code(run_blocks):
        progress("Compiling the sampler, which takes up to a minute. Later runs reuse it")
    if not (is_first and has_spare_core):
        yield
        return
    code = f"import sys; sys.path[:] = sys.argv[1:]; import {__name__} as m; m.fill_cache()"
    quiet = subprocess.DEVNULL
    command = [sys.executable, "-c", code, *sys.path]
    with subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet) as process:
        try:
            yield
        finally:
            process.kill()


def fill_cache() -> None:
    """Compile two slow kernels. Any study serves, as only their arguments' types count."""
    space, coefs = GraphSpace(example_study(), DegreeAware(0.2) + Locality(0.5)), [0.2, 0.5]
    Walker(space, coefs).wander(1, 0.5)

    from .._results.edges import conditionals  # These imports take a while, so they come second.

    next(conditionals(space, [space.known], [coefs], [1.0]))
