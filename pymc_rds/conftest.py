"""Give the doctests a saved ``idata``, its ``study``, and an empty ``folder``."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import pytest

from ._fitted.fitted import Fitted
from ._results.files import load

_SAVED = Path(__file__).parents[1] / "tests" / "results" / "format1-pymc5.nc"


@pytest.fixture(scope="session")
def _saved_result() -> Any:
    if not _SAVED.exists():
        pytest.skip("These examples use a result that is kept in the source checkout.")
    return load(_SAVED)


@pytest.fixture(autouse=True)
def _example_names(doctest_namespace: dict[str, Any], _saved_result: Any, tmp_path: Path) -> None:
    idata = _saved_result.copy()
    doctest_namespace.update(idata=idata, study=Fitted(idata).study, folder=tmp_path)
