"""Draws the README's picture: the front of the template workshop, and the Gantt chart of its compromise."""

from matplotlib.figure import Figure

import nppls_jax as nj
from benchmarks.common import ROOT
from nppls_jax.report.figures import plot_front, plot_gantt

if __name__ == "__main__":
    nj.use_cpu_cores()
    result = nj.solve(nj.read_instance(ROOT / "configs" / "axle_housing.toml"))
    figure = Figure(figsize=(13, 4.6), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(1, 2.8))
    plot_front(result, ax=left)
    plot_gantt(result, ax=right)
    figure.savefig(ROOT / "docs" / "images" / "axle.png", dpi=120)
