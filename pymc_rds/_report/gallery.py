"""The figures of a survey or a result as PNG files, for the page and for the command line."""

from __future__ import annotations

import io
from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from .. import _plots
from .._checks.status import status_of
from .._fitted.fitted import Fitted
from .._plots.hazards import drawn_pieces, grid_of_axes
from .._plots.raw_data import draw_degrees
from .._results.intervals import PROB
from .._results.quantities import other_quantities
from .._sharing import Gate
from .._study.study import Study

OF_STUDY = ("trees", "interviews", "recruitment", "degrees", "coupons")
_WITHOUT_TIMES = ("trees", "degrees")
OF_TIES = ("adjacency", "network")
_SIZES = {
    "coupons": (6, 5.6),
    "adjacency": (7.6, 6),
    "network": (5.6, 5.4),
    "residuals": (8.4, 3.6),
}
_USUAL_SIZE = 5.6, 3.6
_DPI = 140


class Gallery:
    """It draws each figure once, when that is first asked for."""

    def __init__(
        self,
        source: Fitted | Study,
        edges: Callable[[], pd.DataFrame] | None = None,
        prob: float = PROB,
    ) -> None:
        self.fitted = source if isinstance(source, Fitted) else None
        self.study = source.study if isinstance(source, Fitted) else source
        self.name = self.fitted.name if self.fitted else None
        self.kinds = list(OF_STUDY if self.study.has_times else _WITHOUT_TIMES)
        """The figures that there are, and that may be shared."""
        self.prob = prob
        """That of every interval, in the figures and on their page."""
        self._edges = edges
        self._drawn: dict[str, bytes] = {}
        self._variables: dict[str, str] = {}
        if self.fitted:
            self._add_kinds(self.fitted)

    def _add_kinds(self, fitted: Fitted) -> None:
        status = status_of(fitted)
        self._variables["hidden_ties"] = f"{fitted.name}_n_hidden"
        for each in other_quantities(fitted):
            if each.kind:
                self._variables.setdefault(each.kind, each.variable)
        self.kinds = [*self._variables, *self.kinds, *(() if fitted.reveals_ties else OF_TIES)]
        if len(status.check.residuals):
            self.kinds.append("residuals")
            if drawn_pieces(fitted):
                self.kinds.append("hazard")

    def png(self, kind: str) -> bytes:
        if kind not in self._drawn:
            file = io.BytesIO()
            self._figure(kind).savefig(file, format="png", metadata={"Software": None})
            self._drawn[kind] = file.getvalue()
        return self._drawn[kind]

    def _figure(self, kind: str) -> Figure:
        figure = Figure(_SIZES.get(kind, _USUAL_SIZE), _DPI, layout="constrained")
        ax: Any
        if kind == "hazard" and self.fitted:
            ax = grid_of_axes(figure, len(drawn_pieces(self.fitted)))
        else:
            ax = figure.subplots(1, 2 if kind == "residuals" else 1)
        for one in figure.axes:
            one.spines[["top", "right"]].set_visible(False)
        if kind == "degrees":
            draw_degrees(Gate().capped(self.study.degrees), ax)
            return figure
        if kind in self._variables:
            plot = partial(_plots.plot_posterior, variable=self._variables[kind])
        else:
            plot = getattr(_plots, f"plot_{kind}")
        if kind in self._variables or kind == "hazard":
            plot = partial(plot, prob=self.prob)
        if kind == "adjacency" and self._edges:
            plot = partial(plot, probabilities=self._edges())
        source = self.fitted.idata if self.fitted and kind not in OF_STUDY else self.study
        plot(source, name=self.name, ax=ax)
        return figure
