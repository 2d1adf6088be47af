"""From a saved file to plain UTF-8, however it was packed, encoded or ended.

An unknown code page is detected by chardet, from the cells that are not ASCII. The limits and the
remarks here serve all the readers.
"""

import bz2
import codecs
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from io import BytesIO
from pathlib import Path, PurePosixPath
from typing import Any

from cpcuts.errors import Flag, InputError, Message, require

PACKED_SUFFIXES = (".gz", ".zip", ".bz2", ".xz")
# An OMF 2 file is a zip. The second name is that of a draft, which one Python library writes.
OMF2_INDEXES = {"index.json.gz", "project.json"}

_BINARY = re.compile(rb"[\x01-\x08\x0e-\x19]")
_STREAMS: dict[bytes, Callable[[BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}
# The mark of UTF-32 begins with that of UTF-16, so it comes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
WESTERN = "cp1252"
# What Windows, DOS and old Macs save. Rarer pages only take votes from these, and can be named.
_CODE_PAGES = (
    *(f"cp125{n}" for n in range(8)),
    *("cp850", "cp866", "koi8-r", "mac-roman", "gb18030", "big5", "cp932", "cp949"),
)
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_HIGH_BYTE = re.compile(rb"[\x80-\xff]")
_BOX_DRAWING = re.compile("[\u2500-\u259f]")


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


@dataclass
class Remarks:
    """A note says how something was understood. A warning says that this may be wrong, and why."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)


def read_text(path: Path) -> str:
    """The text of any saved file, with plain line ends."""
    return to_utf8(read_bytes(path)[0], path)[0].decode()


def read_bytes(path: Path, limits: ReaderLimits = LIMITS) -> tuple[bytes, str]:
    """A file's content, unpacked, and the name that it has when unpacked."""
    name = path.stem if path.suffix.lower() in PACKED_SUFFIXES else path.name
    try:
        require(not path.is_dir(), f"{path} is a folder. Name a file in it.")
        _check_size(path.stat().st_size, path, limits)
        with path.open("rb") as file:
            content = _read_within_limit(file, path, limits)
        if content.startswith(b"PK\x03\x04"):
            return _unzip(content, path, limits)
        for magic, unpack in _STREAMS.items():
            if content.startswith(magic):
                return _read_within_limit(unpack(BytesIO(content)), path, limits), name
    except FileNotFoundError:
        raise InputError(f"There is no file {path}. Check its name and folder.") from None
    except (EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise InputError(f"Cannot unpack {path}: {error}. Copy or pack it again.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from None
    return content, name


def to_utf8(content: bytes, path: Path, encoding: str | None = None) -> tuple[bytes, Remarks]:
    """UTF-8 with plain line ends, and a remark if the code page had to be detected."""
    remarks = Remarks()
    encoding = encoding or _marked_encoding(content)
    if encoding or not content.isascii():
        try:
            text = content.decode(encoding or "utf-8")
        except LookupError:
            flag = Flag("encoding", f"'{encoding}'")
            raise InputError(Message.of(flag, " is unknown. Try cp1252.")) from None
        except UnicodeError:
            remedy = Message("Save it again, or give {--encoding}.")
            require(encoding is None, f"{path} is not {encoding} text throughout. " + remedy)
            text = _from_code_page(content, remarks)
        content = text.replace("\ufeff", "").encode()
    content = content.rstrip(b"\x1a\x00")
    if b"\x00" in content:  # Fixed-width exports pad with these; binary files have others too.
        require(not _BINARY.search(content[:4096]), f"{path} is not a text file. Export it as CSV.")
        content = content.replace(b"\x00", b"")
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if content.startswith(b"```"):  # Copied from a page, with its code fence.
        content = re.sub(rb"(?m)^```.*", b"", content)
    return content, remarks


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows itself by a zero in every other byte.
    even, odd = content[:400:2], content[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None


def _unzip(content: bytes, path: Path, limits: ReaderLimits) -> tuple[bytes, str]:
    with zipfile.ZipFile(BytesIO(content)) as archive:
        _check_size(sum(member.file_size for member in archive.infolist()), path, limits)
        names = archive.namelist()
        if "xl/workbook.xml" in names:
            return content, f"{path.stem}.xlsx"
        if OMF2_INDEXES.intersection(names):
            return content, f"{path.stem}.omf"
        files = [name for name in names if _is_data(name, names)]
        require(
            len(files) == 1,
            f"{path} holds {len(files)} files ({', '.join(files[:6])}). "
            "Unpack it, and name the one to read.",
        )
        with archive.open(files[0]) as member:
            return _read_within_limit(member, path, limits), PurePosixPath(files[0]).name


def _is_data(name: str, names: list[str]) -> bool:
    """Not a folder, nor what macOS adds to an archive, nor the description of another member."""
    hidden = name.startswith("__MACOSX") or PurePosixPath(name).name.startswith(".")
    describes = name.endswith(".txt") and name.removesuffix(".txt") in names
    return not (name.endswith("/") or hidden or describes)


def _read_within_limit(stream: Any, path: Path, limits: ReaderLimits) -> bytes:
    chunks, size = [], 0
    while chunk := stream.read(2**24):
        size += len(chunk)
        _check_size(size, path, limits)
        chunks.append(chunk)
    return b"".join(chunks)


def _check_size(size: int, path: Path, limits: ReaderLimits) -> None:
    require(
        size <= limits.max_bytes,
        f"{path} holds more than the limit of {limits.max_bytes / 2**30:g} GiB. "
        "Export only the pit's blocks, or fewer columns.",
    )


def _from_code_page(content: bytes, remarks: Remarks) -> str:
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
        sample, ignore_threshold=True, compat_names=False, include_encodings=_CODE_PAGES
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
