"""From a saved file to plain UTF-8, however it was packed, encoded or ended."""

import bz2
import codecs
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from io import BytesIO
from pathlib import Path, PurePosixPath
from typing import Any

from cpcuts.errors import Flag, InputError, Message, require
from cpcuts.io.tables.code_pages import from_code_page
from cpcuts.io.tables.limits import LIMITS, ReaderLimits
from cpcuts.io.tables.remarks import Remarks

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
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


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
            text = from_code_page(content, remarks)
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
    for mark, encoding in _MARKS.items():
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
