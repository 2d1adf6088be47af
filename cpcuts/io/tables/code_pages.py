"""Character-encoding detection by chardet, from the cells of a table that are not ASCII."""

import codecs
import re

from cpcuts.errors import Message
from cpcuts.io.tables.limits import LIMITS
from cpcuts.io.tables.remarks import Remarks

WESTERN = "cp1252"
# What Windows, DOS and old Macs save. Rarer pages only take votes from these, and can be named.
_CANDIDATES = (
    *(f"cp125{n}" for n in range(8)),
    *("cp850", "cp866", "koi8-r", "mac-roman", "gb18030", "big5", "cp932", "cp949"),
)
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_HIGH_BYTE = re.compile(rb"[\x80-\xff]")
_BOX_DRAWING = re.compile("[\u2500-\u259f]")


def from_code_page(content: bytes, remarks: Remarks) -> str:
    text = content.decode(errors="surrogateescape")
    if len(text) - len(text.encode(errors="ignore").decode()) <= len(content) - len(text):
        remarks.note(f"A few bytes that are not UTF-8 were read as {WESTERN}.")
        return _STRAY_BYTE.sub(lambda stray: _as_western(stray[0]), text)
    sample = _foreign_cells(content)
    best, *close = _likely_pages(sample)
    shown = {page: sample.decode(page, "replace").split("\n")[0][:30] for page in (best, *close)}
    if close:
        remarks.warn(
            f"The text is not UTF-8, and its code page is unsure. As {best} it "
            f"has '{shown[best]}', and as {close[0]} '{shown[close[0]]}'. Name the right one, "
            + Message("as in {--encoding:{best}}, or save the file as UTF-8.", best=best)
        )
    else:
        remedy = Message("If names look wrong, give {--encoding}.")
        remarks.note(f"The text was read as {best}. " + remedy)
    return content.decode(best, errors="replace")


def _as_western(stray: str) -> str:
    return stray.encode(errors="surrogateescape").decode(WESTERN, "replace")


def _foreign_cells(content: bytes) -> bytes:
    """Each cell that is not ASCII, once. Among a table's digits a detector would lose them."""
    first = _HIGH_BYTE.search(content)
    start = content.rfind(b"\n", 0, first.start() if first else 0) + 1
    cells = re.split(rb'[\r\n\t,;"]+', content[start : start + LIMITS.code_page_bytes])
    foreign = [cell for cell in dict.fromkeys(cells) if not cell.isascii()]
    return b"\n".join(foreign[: LIMITS.code_page_cells])


def _likely_pages(sample: bytes) -> list[str]:
    """The likeliest code page, then any that reads otherwise and is nearly as likely."""
    import chardet

    found = chardet.detect_all(
        sample, ignore_threshold=True, compat_names=False, include_encodings=_CANDIDATES
    )
    scores = {
        codecs.lookup(one["encoding"]).name: one["confidence"] for one in found if one["encoding"]
    }
    # A few accents prove little, and most such files are Western.
    if _is_western(sample):
        scores[WESTERN] = 2 * max(scores.get(WESTERN, 0), 0.02)
    readings: dict[str, str] = {}
    for page in sorted(scores, key=scores.__getitem__, reverse=True):
        readings.setdefault(sample.decode(page, "replace"), page)
    best, *others = list(readings.values()) or [WESTERN]
    close = [page for page in others if LIMITS.code_page_lead * scores[page] > scores[best]]
    is_short = best != WESTERN and len(_HIGH_BYTE.findall(sample)) < 8
    # No name holds the box-drawing characters that DOS pages make of other scripts.
    is_garbled = _BOX_DRAWING.search(sample.decode(best, "replace")) is not None
    return [best, *(close or [*others, WESTERN][: int(is_short or is_garbled)])]


def _is_western(sample: bytes) -> bool:
    """Accented letters and the signs of units, with no long run of them, as other scripts give."""
    text = sample.decode(WESTERN, "replace")
    usual = "àáâãäåçèéêëíîïñòóôõöøùúûüßœ°º€£µ\u2019\u2013\xa0"
    plain = re.sub("(?<=[mM])[²³]", "", text).lower()
    return all(c.isascii() or c in usual for c in plain) and not re.search(r"[^\0-~]{3}", plain)
