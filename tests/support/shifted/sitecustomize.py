"""Shift every seed that NumPy is given, by the number in the variable SHIFT_SEEDS.

`tests/conftest.py` runs this file, and has Python run it in each process that a test starts.
"""

import inspect
import os
from functools import wraps

from numpy.random import bit_generator

EXAMPLE_STUDY = 813  # This seed stands for a data file, whose figures the manual quotes.
# Every generator's seed passes through here, whether PyMC, SciPy, the package or a test makes it.
plain = inspect.unwrap(bit_generator._int_to_uint32_array)
shift = int(os.environ["SHIFT_SEEDS"]) << 64


@wraps(plain)
def shifted(seed):
    is_kept = getattr(seed, "is_fixed", False) or seed == EXAMPLE_STUDY or seed < 0
    return plain(seed if is_kept else int(seed) + shift)


bit_generator._int_to_uint32_array = shifted
