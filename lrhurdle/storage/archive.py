"""The container: a zip of one JSON document and plain numeric arrays. Nothing in it is ever run."""

import io
import json
import math
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.lib import format as npy

from lrhurdle.errors import InputError
from lrhurdle.limits import check_unpacked_size
from lrhurdle.version import package_version

FORMAT = "lrhurdle model"
FORMAT_VERSION = 2

_DOCUMENT = "model.json"
# Parsed JSON takes about this many times its own size in memory.
_JSON_GROWTH = 10
_NOT_A_MODEL = (
    "This is not an lrhurdle model. Choose a file written by “Download the model” or by model.save."
)


def pack(document: dict[str, Any], arrays: dict[str, np.ndarray]) -> bytes:
    """The same model always gives the same bytes."""
    members = {_DOCUMENT: json.dumps(heading(FORMAT, FORMAT_VERSION) | document, allow_nan=False).encode()}
    for name, array in arrays.items():
        npy.write_array(content := io.BytesIO(), array, version=(1, 0), allow_pickle=False)
        members[name] = content.getvalue()
    with zipfile.ZipFile(output := io.BytesIO(), "w") as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return output.getvalue()


def unpack(data: bytes) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    if not data.startswith(b"PK"):
        raise InputError(_NOT_A_MODEL)
    with refusing_damaged("model"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = {member.filename: member for member in archive.infolist()}
        if _DOCUMENT not in members:
            raise InputError(_NOT_A_MODEL)
        check_unpacked_size(
            sum(member.file_size for member in members.values()) + _JSON_GROWTH * members[_DOCUMENT].file_size
        )
        document = json.loads(_content(archive, members[_DOCUMENT]))
        if not isinstance(document, dict) or document.get("format") != FORMAT:
            raise InputError(_NOT_A_MODEL)
        check_version(document, "model", FORMAT_VERSION)
        names = [name for name in members if name.endswith(".npy") and name.startswith("arrays/")]
        return document, {name: _array(_content(archive, members[name])) for name in names}


def heading(name: str, version: int) -> dict[str, Any]:
    return {"format": name, "version": version, "written_by": package_version()}


def check_version(document: dict[str, Any], what: str, newest: int) -> None:
    version = document["version"]
    if type(version) is not int or version < 1:
        raise ValueError(f"its version is {version!r}")
    if version > newest:
        raise InputError(
            f"The {what} file comes from a newer lrhurdle: its format is version {version}, and this "
            f"lrhurdle ({package_version()}) reads up to version {newest}. Upgrade lrhurdle to open it."
        )


@contextmanager
def refusing_damaged(what: str) -> Iterator[None]:
    """Whatever goes wrong in reading a file of ours means that it is not as we wrote it."""
    try:
        yield
    except InputError:
        raise
    except (
        *(ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RuntimeError, AssertionError),
        *(OSError, EOFError, SyntaxError, zipfile.BadZipFile, zlib.error),
    ) as error:
        detail = f"{error} is missing or unknown" if isinstance(error, KeyError) else str(error)
        raise InputError(
            f"The {what} file is damaged or cut short ({detail[:150]}). Copy, download or save it again."
        ) from error


def _content(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    # Only with these methods, and a size to read, does zipfile stop at the size that the member declares.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError("an unknown kind of compression")
    with archive.open(member) as file:
        return file.read(member.file_size + 1)


def _array(content: bytes) -> np.ndarray:
    """numpy's own reader would first reserve whatever memory the header claims."""
    npy.read_magic(file := io.BytesIO(content))
    shape, by_column, dtype = npy.read_array_header_1_0(file)
    if dtype.kind not in "fiub" or math.prod(shape) * dtype.itemsize != len(content) - file.tell():
        raise ValueError("an array is not plain numbers of the stated shape")
    numbers = np.frombuffer(content, dtype, offset=file.tell()).astype(dtype.newbyteorder("="))
    return numbers.reshape(shape, order="F" if by_column else "C")
