"""One ``.npz`` file: written whole or not at all, and read without trusting it."""

import math
import os
import secrets
import shutil
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from pygsp_joint._checks import fits_in_memory
from pygsp_joint.model.storage.formats import FORMAT, KIND

# What zipfile and NumPy raise on bytes that are not what they claim.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, TokenError, SyntaxError, OSError)
_LAST_RECORD = 22  # Bytes, of the record that ends a zip file and counts its entries.
_LONGEST_STAMP = 1_000  # Bytes, of the arrays that name the kind and the format.


def write(path: str | os.PathLike[str], arrays: Mapping[str, Any]) -> None:
    """Write beside the target, and replace it only when all is on the disk."""
    target = Path(path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"The folder {target.parent} does not exist. Create it first.")
    draft = target.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        with draft.open("xb") as file:
            np.savez_compressed(file, **arrays)
            file.flush()
            os.fsync(file.fileno())
        if target.is_file():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def read(path: str | os.PathLike[str]) -> dict[str, NDArray]:
    """Return the arrays of a model's file. ``ValueError`` says what is wrong with it."""
    with Path(path).open("rb") as file:
        is_zip = file.read(2) == b"PK"
        try:
            with zipfile.ZipFile(file) as archive:
                _check_directory(archive, file)
                return _arrays(archive)
        except _DAMAGE as error:
            reason = f"it is truncated or damaged ({error})" if is_zip else "it is no .npz file"
            raise ValueError(reason) from error


def _check_directory(archive: zipfile.ZipFile, file: IO[bytes]) -> None:
    """Zip guards each array by a checksum, but not their list, and some arrays are optional."""
    file.seek(-_LAST_RECORD - len(archive.comment), os.SEEK_END)
    stated = int.from_bytes(file.read(_LAST_RECORD)[10:12], "little")
    found = len(set(archive.namelist()))
    if min(found, 0xFFFF) != stated:
        raise zipfile.BadZipFile(f"it lists {found:,} of its {stated:,} arrays")


def _arrays(archive: zipfile.ZipFile) -> dict[str, NDArray]:
    entries = {entry.filename.removesuffix(".npy"): entry for entry in archive.infolist()}

    def array(name: str) -> NDArray:
        with archive.open(entries[name]) as member:
            _check_header(member, name, entries[name].file_size)
            member.seek(0)
            return npy.read_array(member, allow_pickle=False)

    short = {name for name, entry in entries.items() if entry.file_size < _LONGEST_STAMP}
    if not {"kind", "format"} <= short or array("kind").tolist() != KIND:
        raise ValueError("it was not written by JointModel.save")
    version = array("format").tolist()
    if not isinstance(version, int) or version < 1:
        raise ValueError(f"its format is {version!r}")
    if version > FORMAT:
        raise ValueError(
            f"it has format {version}, from a newer pygsp_joint, and this one reads up to "
            f"{FORMAT}. Upgrade pygsp_joint"
        )
    declared = sum(entry.file_size for entry in entries.values())
    fits_in_memory("The stored model", 2 * declared, "The file may be damaged.")
    return {name: array(name) for name in entries}


def _check_header(member: IO[bytes], name: str, n_bytes: int) -> None:
    """NumPy allocates what a header declares before it reads any of it."""
    is_first = npy.read_magic(member) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0)(member)
    if dtype.hasobject:
        raise ValueError(f"{name} holds a pickle, which a model never does")
    declared, held = math.prod(shape) * max(dtype.itemsize, 1), n_bytes - member.tell()
    if declared != held:
        raise ValueError(f"{name} declares {declared:,} bytes of memory, but holds {held:,}")
