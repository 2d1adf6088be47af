"""`python -m scripts.pictures`: draw the synthetic blast in a bent outline, for the README."""

import tempfile
from pathlib import Path

import numpy as np
import shapely

import cpcuts
from cpcuts.report.theme import save_figure

PICTURE = Path(__file__).parent.parent / "docs" / "demo-outline.png"
# As shares of the model's extent, from its south-west corner.
CORNERS = [
    (0.02, 0.3),
    (0.4, 0.02),
    (0.72, 0.1),
    (0.98, 0.42),
    (0.86, 0.97),
    (0.55, 0.78),
    (0.16, 0.95),
]


def main() -> None:
    centres = cpcuts.load("demo-blast").centres[:, :2]
    outline = shapely.Polygon((centres.min(axis=0) + np.ptp(centres, axis=0) * CORNERS).round(1))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "outline.geojson")
        path.write_text(shapely.to_geojson(outline))
        result = cpcuts.dig("demo-blast", outline=path, straighten=True)
    save_figure(result.plot(), PICTURE)


if __name__ == "__main__":
    main()
