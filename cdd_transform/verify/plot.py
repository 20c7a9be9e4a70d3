"""A verdict as a picture of error against step size."""

from __future__ import annotations

import io

import numpy as np
from matplotlib.figure import Figure

from cdd_transform.verify.verdict import Verdict

# An error of zero, and one of many times the difference, are drawn at the edges.
_LEAST, _MOST = 1e-17, 10.0
_SERIES = (
    ("plain", "plain subtraction", "#D55E00", "s"),
    ("taylor", "first-order Taylor", "#777777", "^"),
    ("generated", "generated code", "#0072B2", "o"),
)


def draw(verdict: Verdict, file_format: str) -> bytes:
    figure = Figure(figsize=(7, 4), dpi=130, layout="constrained")
    axes = figure.subplots()
    sizes = [row.size for row in verdict.rows]
    for column, label, colour, marker in _SERIES:
        errors = np.clip([getattr(row, column) for row in verdict.rows], _LEAST, _MOST)
        axes.loglog(sizes, errors, marker=marker, markersize=5, color=colour, label=label)
    name = verdict.name
    axes.set_title(f"Error in {name}(x + s) \N{MINUS SIGN} {name}(x)", parse_math=False)
    axes.set(xlabel="step size", ylabel="relative error", ylim=(_LEAST / 4, _MOST * 4))
    axes.set_xticks(10.0 ** np.arange(-30, 1, 5))
    axes.set_yticks(10.0 ** np.arange(-16, 1, 4))
    axes.minorticks_off()
    axes.grid(color="#E4E4E4")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    image = io.BytesIO()
    figure.savefig(
        image, format=file_format, metadata={"Software": None} if file_format == "png" else None
    )
    return image.getvalue()
