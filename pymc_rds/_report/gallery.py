"""The figures of a survey or a result as PNG files, for the page and for the command line."""

from __future__ import annotations

import base64
import io
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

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


class Shown(NamedTuple):
    """A figure as a page takes it."""

    image: str
    caption: str
    is_wide: bool

    @classmethod
    def of(cls, png: bytes, caption: str, is_wide: bool) -> Shown:
        return cls(base64.b64encode(png).decode(), caption, is_wide)


def shown(
    draw: Callable[[Any], Any],
    caption: str,
    size: tuple[float, float] = _USUAL_SIZE,
    panels: int = 1,
) -> Shown:
    """What a function draws on so many axes."""
    figure, ax = _blank(size, panels)
    draw(ax)
    return Shown.of(_png(figure), caption, size != _USUAL_SIZE)


def _blank(size: tuple[float, float], panels: int) -> tuple[Figure, Any]:
    figure = Figure(size, _DPI, layout="constrained")
    ax = figure.subplots(1, panels)
    for one in figure.axes:
        one.spines[["top", "right"]].set_visible(False)
    return figure, ax


def _png(figure: Figure) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format="png", metadata={"Software": None})
    return file.getvalue()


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
            self._drawn[kind] = _png(self._figure(kind))
        return self._drawn[kind]

    def _figure(self, kind: str) -> Figure:
        size = _SIZES.get(kind, _USUAL_SIZE)
        if kind == "hazard" and self.fitted:
            figure = Figure(size, _DPI, layout="constrained")
            ax: Any = grid_of_axes(figure, len(drawn_pieces(self.fitted)))
        else:
            figure, ax = _blank(size, 2 if kind == "residuals" else 1)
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
