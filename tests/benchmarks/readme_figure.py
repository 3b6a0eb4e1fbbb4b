"""Make docs/figure.png from the simulated example: python tests/benchmarks/readme_figure.py"""

import io
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import pymc_rds as rds

TARGET = Path(__file__).parents[2] / "docs" / "figure.png"


def draw(study, idata):
    figure = Figure(figsize=(11, 4))
    seen, drawn = (figure.add_axes((left, 0.0, 0.36, 0.99)) for left in (0, 0.36))
    counted = figure.add_axes((0.75, 0.22, 0.235, 0.66))
    rds.plot_network(study, ax=seen)
    rds.plot_network(idata, ax=drawn)
    drawn.collections[0].set(alpha=0.6, linewidth=0.55)
    handles = drawn.get_legend().legend_handles
    labels = ["Recruitment", "Hidden tie", "Seed"]
    figure.legend(handles, labels, loc="lower left", ncols=3, frameon=False)
    for ax in (seen, drawn):
        ax.get_legend().remove()
        ax.set_title("")
    titles = ["Observed: who recruited whom", "Inferred: one typical network", "What the times add"]
    for middle, title in zip((0.18, 0.54, 0.8675), titles, strict=True):
        figure.text(middle, 0.935, title, ha="center", size="large")

    rds.plot_posterior(idata, ax=counted).set(title="", xlabel="Number of hidden ties")
    counted.spines[["top", "right"]].set_visible(False)
    figure.text(0.99, 0.035, f"A simulated study of {study.n} people", ha="right", color="0.4")
    return figure


def save(figure):
    png = io.BytesIO()
    figure.savefig(png, dpi=120)
    TARGET.parent.mkdir(exist_ok=True)
    image = Image.open(png).convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE)
    image.save(TARGET, optimize=True)


if __name__ == "__main__":
    study = rds.example_study()
    save(draw(study, rds.fit(study, cores=1, random_seed=1)))
