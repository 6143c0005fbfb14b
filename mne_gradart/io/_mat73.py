"""Edit MAT files of version 7.3, which are HDF5. What is not changed is copied by HDF5 itself."""

from __future__ import annotations

import itertools
from functools import cached_property
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ._checks import MAX_MARKERS
from ._mat import EMPTY, Stored, Struct, Value, text_of_codes

_HEADER_BYTES = 512
_REFERENCED = "#refs#"  # the group of all that cells and struct arrays point to
_LONGEST_TEXT = 10**8


def _is_references(node: Any) -> bool:
    return isinstance(node, h5py.Dataset) and h5py.check_ref_dtype(node.dtype) is not None


def _address(node: Any) -> int:
    return int(h5py.h5o.get_info(node.id).addr)


def _field_names(group: h5py.Group) -> list[str]:
    listed = group.attrs.get("MATLAB_fields")
    if not isinstance(listed, np.ndarray):
        return [name for name in group if not name.startswith("#")]
    return [letters.tobytes().decode() for letters in listed]


class _Node(Stored):
    """A dataset or a group, found by name or by reference when it is first needed."""

    def __init__(self, parent: h5py.Group, key: str | h5py.Reference) -> None:
        self._parent, self._key = parent, key

    @property
    def node(self) -> Any:
        return self._parent[self._key]

    @cached_property
    def _class(self) -> str:
        return bytes(np.bytes_(self.node.attrs.get("MATLAB_class", b""))).decode()

    @property
    def size(self) -> int:
        node = self.node
        if isinstance(node, h5py.Group):
            return max((column.size for column in self._columns(node).values()), default=1)
        return 0 if node.attrs.get("MATLAB_empty", 0) else int(node.size)

    def text(self) -> str | None:
        if self._class != "char":
            return None
        if (size := self.size) > _LONGEST_TEXT:
            raise OverflowError(f"a text claims {size:,} characters")
        return text_of_codes(self.node[()]) if size else ""

    def array(self) -> Any:
        node = self.node
        numeric = self._class in ("double", "single", "logical") or "int" in self._class[:4]
        if not numeric or not isinstance(node, h5py.Dataset) or node.dtype.kind not in "fiu":
            return None
        return EMPTY if node.attrs.get("MATLAB_empty", 0) else node

    @staticmethod
    def _columns(group: h5py.Group) -> dict[str, h5py.Dataset]:
        """The fields of a struct array. Those of a single struct have a class of their own."""
        nodes = {name: group[name] for name in _field_names(group)}
        plural = all(_is_references(n) and "MATLAB_class" not in n.attrs for n in nodes.values())
        return nodes if plural else {}

    def struct(self) -> Struct:
        group = self.node
        if self._class != "struct" or not isinstance(group, h5py.Group):
            return Struct([], [])
        fields, columns = _field_names(group), self._columns(group)
        if not columns:
            return Struct(fields, [{name: _Node(group, name) for name in fields}])
        if self.size > MAX_MARKERS:
            raise OverflowError(f"a structure has {self.size:,} elements, over {MAX_MARKERS:,}")
        rows = zip(*(column[()].ravel() for column in columns.values()), strict=True)
        elements: list[dict[str, Value]] = [
            {name: _Node(group, key) for name, key in zip(fields, row, strict=True)} for row in rows
        ]
        return Struct(fields, elements)


class Mat73File:
    """The EEG structure in a MAT file of version 7.3."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._file = h5py.File(path, "r", rdcc_nbytes=2**26)
        self._eeg = self._file.get("EEG", self._file["/"])
        names = _field_names(self._eeg)
        self.fields: dict[str, Value] = {name: _Node(self._eeg, name) for name in names}

    def save(self, path: Path, changes: dict[str, Value]) -> None:
        """Write a copy in which only these fields differ."""
        with h5py.File(path, "w", userblock_size=_HEADER_BYTES) as file:
            copy = _Copy(self._eeg, file, skip=set(changes))
            eeg = file[self._eeg.name]
            for name, value in changes.items():
                copy.write(eeg, name, value)
            if eeg.name != "/":
                _describe_struct(eeg, list(self.fields | changes))
        with self._path.open("rb") as source, path.open("r+b") as target:
            target.write(source.read(_HEADER_BYTES))


def _describe(node: Any, matlab_class: str) -> None:
    node.attrs["MATLAB_class"] = np.bytes_(matlab_class)


def _describe_struct(group: h5py.Group, fields: list[str]) -> None:
    _describe(group, "struct")
    names = np.empty(len(fields), h5py.vlen_dtype("S1"))
    for index, name in enumerate(fields):
        names[index] = np.frombuffer(name.encode(), "S1")
    group.attrs["MATLAB_fields"] = names


class _Copy:
    """A file that has all of another but some fields of `eeg`, and takes new values for them."""

    def __init__(self, eeg: h5py.Group, target: h5py.File, skip: set[str]) -> None:
        source, self._target = eeg.file, target
        kept = [f"{eeg.name.rstrip('/')}/{name}" for name in eeg if name not in skip]
        kept += [f"/{name}" for name in source if eeg.name not in ("/", f"/{name}")]
        target.require_group(eeg.name)
        for name in kept:
            source.copy(name, target, name)
        self._referenced = target.require_group(_REFERENCED)
        self._names = (f"gradart{n}" for n in itertools.count(len(self._referenced)))

        # References are addresses, which a copy does not keep.
        self._paths: dict[int, bytes] = {}
        h5py.h5o.visit(source.id, lambda path, info: self._note(path, info.addr), info=True)
        for path in self._paths.values():
            if path in target:
                self._mend_references(source, source[path], path)

    def _note(self, path: bytes, address: int) -> None:
        self._paths[address] = path

    def _moved(self, node: Any) -> h5py.Reference | None:
        """A reference to the copy of a node, if it has one."""
        path = self._paths[_address(node)]
        return self._target[path].ref if path in self._target else None

    def _mend_references(self, source: h5py.File, node: Any, path: bytes | str) -> None:
        if _is_references(node):
            moved = [self._moved(source[reference]) for reference in node[()].ravel()]
            self._target[path][...] = np.array(moved, h5py.ref_dtype).reshape(node.shape)
        elif isinstance(node, h5py.Group):
            fields = node.attrs.get("MATLAB_fields")
            if isinstance(fields, h5py.Reference):  # as MATLAB stores very many field names
                self._target[path].attrs["MATLAB_fields"] = self._moved(source[fields])

    def write(self, group: h5py.Group, name: str, value: Value) -> Any:
        """Store a value under a name, and return its node."""
        if isinstance(value, _Node):
            return self._write_stored(group, name, value.node)
        if isinstance(value, Struct):
            return (
                self._write_struct(group, name, value)
                if value.elements
                else self.write(group, name, EMPTY)
            )
        if isinstance(value, str):
            array = np.frombuffer(value.encode("utf-16-le", "replace"), "<u2")[None]
        else:
            array = np.atleast_2d(np.asarray(value, float))
        node = group.create_dataset(name, data=array.T if array.size else np.zeros(2, "<u8"))
        _describe(node, "char" if isinstance(value, str) else "double")
        if not array.size:
            node.attrs["MATLAB_empty"] = np.uint8(1)
        elif isinstance(value, str):
            node.attrs["MATLAB_int_decode"] = np.int32(2)
        return node

    def _write_stored(self, group: h5py.Group, name: str, node: Any) -> Any:
        group.copy(node, name)
        path = f"{group.name}/{name}"
        self._mend_references(node.file, node, path)
        if isinstance(node, h5py.Group):
            node.visititems(
                lambda key, item: self._mend_references(node.file, item, f"{path}/{key}")
            )
        return group[name]

    def _write_struct(self, parent: h5py.Group, name: str, value: Struct) -> h5py.Group:
        group = parent.create_group(name)
        _describe_struct(group, value.fields)
        for field in value.fields:
            column = [element.get(field, EMPTY) for element in value.elements]
            if len(column) == 1:
                self.write(group, field, column[0])
            else:
                references = np.array([self._reference(item) for item in column], h5py.ref_dtype)
                group.create_dataset(field, data=references[:, None], dtype=h5py.ref_dtype)
        return group

    def _reference(self, value: Value) -> h5py.Reference:
        moved = self._moved(value.node) if isinstance(value, _Node) else None
        if moved is not None:
            return moved
        name = next(name for name in self._names if name not in self._referenced)
        return self.write(self._referenced, name, value).ref
