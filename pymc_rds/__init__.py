"""Infer the hidden network of a respondent-driven sample, in PyMC.

Names are imported on first use, so that reading a study does not wait for PyMC.
"""

import lazy_loader

__version__ = "0.5.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
