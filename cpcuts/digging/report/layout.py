"""How much the reports of a markout show."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ReportLayout:
    most_polygons: int = 40  # In the terminal's table.
    most_places: int = 12  # In each of the report's tables of differences and faults.
    most_numbered: int = 8  # Of the differences on a map.
    text_height: float = 0.3  # Of labels in a drawing, as a share of the narrowest width.
    smallest_marked: float = 1 / 130  # A block under this share of the plan carries no mark.


LAYOUT = ReportLayout()
