"""Edit MAT files of version 5 (MATLAB's -v6 and -v7). What is not changed is copied as bytes."""

from __future__ import annotations

import math
import mmap
import struct
import tempfile
import zlib
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ._mat import EMPTY, Stored, Struct, Value, as_struct, text_of_codes

# Data types and array classes, as numbered in MathWorks' "MAT-File Format".
_INT8, _INT32, _UINT32, _DOUBLE, _MATRIX, _COMPRESSED, _UTF8, _UTF16 = 1, 5, 6, 9, 14, 15, 16, 17
_DTYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8"}
_DTYPES |= {13: "u8", _UTF8: "u1", _UTF16: "u2", 18: "u4"}
_STRUCT_CLASS, _CHAR_CLASS, _DOUBLE_CLASS, _OPAQUE_CLASS = 2, 4, 6, 17
_NUMERIC_CLASSES = range(6, 16)
_COMPLEX_FLAG = 0x800
_NEW_HEADER = b"MATLAB 5.0 MAT-file, written by mne-gradart".ljust(116) + bytes(8) + b"\0\1IM"
_CHUNK = 2**24

Chunks = list[bytes | memoryview]


def _elements(buffer: memoryview, order: str) -> Iterator[tuple[int, memoryview, int]]:
    """The type, content and position of each data element."""
    position = 0
    while position + 8 <= len(buffer):
        kind, size = struct.unpack_from(f"{order}II", buffer, position)
        if kind >> 16:  # small: the content shares eight bytes with its tag
            yield kind & 0xFFFF, buffer[position + 4 : position + 4 + (kind >> 16)], position
            position += 8
        else:
            yield kind, buffer[position + 8 : position + 8 + size], position
            position += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _inflate(packed: memoryview) -> memoryview:
    """The content of a compressed element. A large one goes to a temporary file, not to memory."""
    stream = zlib.decompressobj()
    with tempfile.SpooledTemporaryFile(_CHUNK) as file:
        for start in range(0, len(packed), _CHUNK // 1024):  # deflate packs 1000:1 at most
            file.write(stream.decompress(packed[start : start + _CHUNK // 1024]))
            if file.tell() > 2**32 + 8:
                raise OverflowError("a variable is larger than the format's limit of 4 GB")
        if not stream.eof:
            raise EOFError("a compressed variable is cut short")
        if file.tell() <= _CHUNK:
            file.seek(0)
            return memoryview(file.read())[8:]
        file.flush()
        return memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))[8:]


class _Matrix(Stored):
    """An array, given as the content of its data element."""

    def __init__(self, content: memoryview, order: str, compressed: bool = False) -> None:
        self._content, self._order, self._compressed = content, order, compressed

    @cached_property
    def content(self) -> memoryview:
        return _inflate(self._content) if self._compressed else self._content

    def _parts(self) -> tuple[int, tuple[int, ...], Iterator[tuple[int, memoryview, int]]]:
        """The flags, the shape, and the elements that follow the name."""
        parts = _elements(self.content, self._order)
        if not self.content:
            return _DOUBLE_CLASS, (0, 0), parts
        (flags,) = struct.unpack_from(f"{self._order}I", next(parts)[1])
        if flags & 0xFF == _OPAQUE_CLASS:
            return flags, (1, 1), parts
        dimensions = next(parts)[1]
        next(parts)
        return flags, struct.unpack(f"{self._order}{len(dimensions) // 4}i", dimensions), parts

    @property
    def name(self) -> str:
        start = self._content[:1024]
        if self._compressed:
            start = memoryview(zlib.decompressobj().decompress(start, 1024))[8:]
        parts = _elements(start, self._order)
        if struct.unpack_from(f"{self._order}I", next(parts)[1])[0] & 0xFF != _OPAQUE_CLASS:
            next(parts)
        return bytes(next(parts)[1]).decode("latin-1")

    @property
    def size(self) -> int:
        return math.prod(self._parts()[1])

    def text(self) -> str | None:
        flags, shape, parts = self._parts()
        if flags & 0xFF != _CHAR_CLASS:
            return None
        if 0 in shape:
            return ""
        kind, content, _ = next(parts)
        codes = np.frombuffer(content, self._order + _DTYPES[kind])
        if kind == _UTF8:
            codes = np.frombuffer(str(content, "utf-8", "replace").encode("utf-16-le"), "<u2")
        return text_of_codes(codes.reshape(-1, shape[0] if codes.size % shape[0] == 0 else 1))

    def array(self) -> Any:
        flags, shape, parts = self._parts()
        if flags & 0xFF not in _NUMERIC_CLASSES or flags & _COMPLEX_FLAG:
            return None
        if 0 in shape:
            return EMPTY
        kind, content, _ = next(parts)
        return np.frombuffer(content, self._order + _DTYPES[kind]).reshape(shape[::-1])

    def struct(self) -> Struct:
        flags, shape, parts = self._parts()
        if flags & 0xFF != _STRUCT_CLASS:
            return Struct([], [])
        (length,) = struct.unpack(f"{self._order}i", next(parts)[1])
        names = np.frombuffer(next(parts)[1], f"S{max(length, 1)}")
        fields = [name.split(b"\0")[0].decode("latin-1") for name in names]
        values: list[Value] = [_Matrix(content, self._order) for _, content, _ in parts]
        if len(values) != len(fields) * math.prod(shape):
            raise EOFError(f"a structure claims {math.prod(shape):,} elements that it lacks")
        starts = range(0, len(values), len(fields) or 1)
        rows = (values[start : start + len(fields)] for start in starts)
        return Struct(fields, [dict(zip(fields, row, strict=True)) for row in rows])


class Mat5File:
    """The EEG structure in a MAT file of version 5, or an empty one if there is no path."""

    def __init__(self, path: Path | None = None) -> None:
        content = memoryview(_NEW_HEADER)
        if path is not None:
            with path.open("rb") as file:
                content = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
        self._header, body = bytes(content[:128]), content[128:]
        self._order = order = "<" if self._header.endswith(b"IM") else ">"
        (objects_at,) = struct.unpack_from(f"{order}Q", self._header, 116)
        self._objects = memoryview(b"")  # where MATLAB keeps what its objects hold
        self._bytes: dict[str, memoryview] = {}
        variables: dict[str, Value] = {}
        for kind, element, start in _elements(body, order):
            if len(element) < struct.unpack_from(f"{order}I", body, start + 4)[0]:
                raise EOFError("the file is cut short")
            whole = body[start : start + 8 + len(element)]
            if start + 128 == objects_at:
                self._objects = whole
            else:
                matrix = _Matrix(element, order, kind == _COMPRESSED)
                variables[matrix.name], self._bytes[matrix.name] = matrix, whole
        nested = as_struct(variables.get("EEG")).elements
        self._nested = len(nested) == 1
        self.fields = nested[0] if self._nested else variables

    def save(self, path: Path, changes: dict[str, Value]) -> None:
        """Write a copy in which only these fields differ."""
        if self._nested:
            changes = {"EEG": Struct.of([self.fields | changes])}
        variables: dict[str, Chunks] = {name: [whole] for name, whole in self._bytes.items()}
        variables |= {name: self._encode(value, name) for name, value in changes.items()}
        chunks = [chunk for variable in variables.values() for chunk in variable]
        objects_at = 128 + sum(map(len, chunks)) if self._objects else 0
        header = self._header[:116] + struct.pack(f"{self._order}Q", objects_at)
        with path.open("wb") as file:
            file.writelines([header, self._header[124:], *chunks, self._objects])

    def _element(self, kind: int, content: bytes) -> bytes:
        if 0 < len(content) <= 4:
            return struct.pack(f"{self._order}I", len(content) << 16 | kind) + content.ljust(
                4, b"\0"
            )
        tag = struct.pack(f"{self._order}II", kind, len(content))
        return tag + content + bytes(-len(content) % 8)

    def _encode(self, value: Value, name: str = "") -> Chunks:
        """One array as a data element. A stored one keeps its name."""
        if isinstance(value, _Matrix):
            chunks: Chunks = [value.content]
        else:
            array_class, shape, body = self._body(value)
            flags = self._element(_UINT32, struct.pack(f"{self._order}II", array_class, 0))
            dimensions = self._element(_INT32, struct.pack(f"{self._order}{len(shape)}i", *shape))
            chunks = [flags + dimensions + self._element(_INT8, name.encode()), *body]
        return [struct.pack(f"{self._order}II", _MATRIX, sum(map(len, chunks))), *chunks]

    def _body(self, value: Value) -> tuple[int, tuple[int, ...], Chunks]:
        if isinstance(value, str):
            codes = value.encode("utf-16-le" if self._order == "<" else "utf-16-be", "replace")
            kind, content = (_UTF8, value.encode()) if value.isascii() else (_UTF16, codes)
            return _CHAR_CLASS, (int(bool(value)), len(codes) // 2), [self._element(kind, content)]
        if isinstance(value, Struct):
            length = 32 if max(map(len, value.fields), default=0) < 32 else 64
            names = b"".join(name.encode("latin-1").ljust(length, b"\0") for name in value.fields)
            body: Chunks = [self._element(_INT32, struct.pack(f"{self._order}i", length))]
            body.append(self._element(_INT8, names))
            for element in value.elements:
                for name in value.fields:
                    body += self._encode(element.get(name, EMPTY))
            return _STRUCT_CLASS, (int(bool(value.elements)), len(value.elements)), body
        numbers = np.atleast_2d(np.asarray(value, f"{self._order}f8"))
        return _DOUBLE_CLASS, numbers.shape, [self._element(_DOUBLE, numbers.tobytes("F"))]
