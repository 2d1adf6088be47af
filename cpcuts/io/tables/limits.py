"""The limits of the readers."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ReaderLimits:
    """How large a file may be, and how much of it is looked at to tell how it was saved."""

    max_bytes: int = 2**30  # Unpacked.
    max_rows: int = 10_000_000
    max_columns: int = 2_000
    layout_lines: int = 300  # The separator and the header are found in the first lines,
    layout_bytes: int = 2**20  # as far as these bytes reach.
    footer_bytes: int = 2**22  # Spreadsheets may end with a great many empty rows.
    code_page_bytes: int = 2**19  # The code page is detected in these bytes,
    code_page_cells: int = 200  # from this many distinct cells that are not ASCII.
    code_page_lead: float = 1.3  # It is sure if it scores this many times as well as the next.
    prec_chunk: int = 2**22  # Characters of a `.prec` file parsed at once, to bound the memory.


LIMITS = ReaderLimits()
