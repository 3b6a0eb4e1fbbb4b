"""Every use of PyMC's internals, with its reason, and what differs between its versions.

The few that terms need, below this layer, are in `_terms/compat.py`.
No other module imports from PyMC's subpackages, which ruff checks, or looks at its callers.
"""
