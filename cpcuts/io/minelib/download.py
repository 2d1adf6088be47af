"""Finding a MineLib instance's files on this computer, or else fetching them into the cache."""

import hashlib
import os
import re
import sys
import tempfile
from pathlib import Path

from cpcuts.base.files import atomic
from cpcuts.errors import InputError, require
from cpcuts.io.minelib.instances import INSTANCES
from cpcuts.io.tables.text import PACKED_SUFFIXES, read_bytes

MINELIB = "https://minelib.org/v1/data"
NEWMAN1_COPY = (
    "https://raw.githubusercontent.com/ampl/colab.ampl.com/"
    "e0e69511a253161cd9393b5832510f102fccfe8d/authors/eduardosalaz/minelib/data/newman1"
)
_HEADERS = {"User-Agent": "Mozilla/5.0 (compatible; cpcuts)"}


def instance_file(name: str, suffix: str) -> Path:
    """A known instance's file, from the usual folders, else downloaded."""
    folders = _usual_folders()
    for folder in folders:
        if found := _in_folder(folder, name + suffix):
            return found
    return download(name, suffix, folders)


def companion_file(name: str, blocks: Path, suffix: str) -> Path:
    """Another file of a known instance. Only the copies in the usual folders set off a download."""
    if found := beside(blocks, suffix):
        return found
    require(
        blocks.parent.resolve() in [folder.resolve() for folder in _usual_folders()],
        f"There is no {name}{suffix} beside {blocks.name}. Get it from "
        f"{addresses(name, suffix)[0]} and put it in {blocks.parent.resolve()}.",
    )
    return instance_file(name, suffix)


def beside(blocks: Path, suffix: str) -> Path | None:
    """The file of this suffix that lies beside a `.blocks` file."""
    stem = re.split(r"\.blocks", blocks.name, flags=re.IGNORECASE)[0]
    return _in_folder(blocks.parent, stem + suffix)


def _usual_folders() -> list[Path]:
    data = os.environ.get("CPCUTS_DATA")
    return [*([Path(data)] if data else []), Path("instances"), cache_folder()]


def _in_folder(folder: Path, name: str) -> Path | None:
    paths = (folder / (name + packed) for packed in ("", *PACKED_SUFFIXES))
    return next((path for path in paths if path.is_file()), None)


def cache_folder() -> Path:
    from platformdirs import user_cache_path

    return Path(os.environ.get("CPCUTS_CACHE") or user_cache_path("cpcuts")) / "minelib"


def addresses(name: str, suffix: str) -> list[str]:
    """Where to try, in order. `CPCUTS_MIRROR` replaces all the public addresses."""
    if mirror := os.environ.get("CPCUTS_MIRROR"):
        sites = [mirror.rstrip("/")]
    else:
        sites = [NEWMAN1_COPY, MINELIB] if name == "newman1" else [MINELIB]
    return [f"{site}/{name}{suffix}{packed}" for site in sites for packed in ("", ".zip")]


def download(name: str, suffix: str, folders: list[Path]) -> Path:
    """Fetch and check a file. `folders` are where the user could put it instead."""
    file, checksum = name + suffix, INSTANCES[name].checksums.get(suffix)
    failures = []
    for address in addresses(name, suffix):
        print(f"Downloading {address}", file=sys.stderr)
        try:
            content = _fetch(address)
        except (OSError, ValueError) as error:
            status = getattr(getattr(error, "response", None), "status_code", None)
            failures.append(f"status {status}" if status else "no file came")
            continue
        if fault := _fault(content, checksum):
            failures.insert(0, fault)
            continue
        if checksum is None:
            print(f"No checksum is on record for {file}, so it is unverified.", file=sys.stderr)
        with atomic(cache_folder() / file) as scratch:
            scratch.write_bytes(content)
        return cache_folder() / file
    raise InputError(
        f"{file} is not on this computer, and the download failed ({failures[0]}). Get it from "
        f"{addresses(name, suffix)[0]} and put it in {' or '.join(map(str, folders))}, or set "
        "CPCUTS_DATA to the folder that holds it. The 'demo' mine needs no download."
    )


def _fetch(address: str) -> bytes:
    """The unpacked content at an address. The checksum is of that, however it was packed."""
    import pooch

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / address.rsplit("/", 1)[1]
        pooch.HTTPDownloader(headers=_HEADERS, timeout=15)(address, str(path), None)
        return read_bytes(path)[0]


def _fault(content: bytes, checksum: str | None) -> str | None:
    if checksum is None:
        return "a web page came, not data" if content.lstrip()[:1] in (b"<", b"") else None
    # Public copies differ in their line ends alone.
    unix = content.replace(b"\r\n", b"\n")
    copies = (content, unix, unix.replace(b"\n", b"\r\n"))
    if any(hashlib.sha256(copy).hexdigest() == checksum for copy in copies):
        return None
    return "its checksum is wrong"
