"""Dataclasses as HDF5 groups, by their type annotations. docs/file-format.md shows the outcome.

The field names are thereby the file format: renaming one needs a new format version.
"""

from collections.abc import Collection
from dataclasses import fields, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import h5py
import numpy as np

_SCALARS = (bool, int, float, str)


@cache
def _annotations(kind: Any) -> dict[str, tuple[Any, bool]]:
    """Each field's type, and whether it may be None."""
    result = {}
    hints = get_type_hints(kind)
    for name in (field.name for field in fields(kind)):
        hint = hints[name]
        optional = get_origin(hint) in (Union, UnionType)
        result[name] = (set(get_args(hint)) - {NoneType}).pop() if optional else hint, optional
    return result


def _is_table(row: Any) -> bool:
    return all(kind in _SCALARS for kind, _ in _annotations(row).values())


def _storable(text: str) -> str:
    return text.replace("\0", " ").encode(errors="replace").decode()


def write_fields(group: h5py.Group, item: Any, skipped: Collection[str] = ()) -> None:
    own: Any = type(item)
    for name, (kind, _) in _annotations(own).items():
        if name not in skipped and (value := getattr(item, name)) is not None:
            _write(group, name, kind, value)


def _write(parent: h5py.Group, name: str, kind: Any, value: Any) -> None:
    container, inner = get_origin(kind), get_args(kind)
    if kind in _SCALARS:
        parent.attrs[name] = _storable(value) if kind is str else kind(value)
    elif is_dataclass(kind):
        write_fields(parent.create_group(name), value)
    elif container is dict:
        group = parent.create_group(name, track_order=True)
        for key, entry in value.items():
            _write(group, key, inner[1], entry)
    elif container not in (list, tuple):
        parent[name] = value
    elif inner[0] is str:
        parent[name] = np.array([_storable(text) for text in value], dtype=h5py.string_dtype())
    elif _is_table(inner[0]):
        group = parent.create_group(name)
        for column, (cell, _) in _annotations(inner[0]).items():
            cells = [getattr(row, column) for row in value]
            group[column] = np.array(cells, dtype=h5py.string_dtype() if cell is str else cell)
    else:
        group = parent.create_group(name)
        for number, entry in enumerate(value):
            write_fields(group.create_group(str(number)), entry)


def read_fields(group: h5py.Group, kind: Any, skipped: Collection[str] = ()) -> Any:
    """Fields that the file lacks, or that are `skipped` at any depth, get None or their default."""
    values = {}
    for field in fields(kind):
        name, (own, optional) = field.name, _annotations(kind)[field.name]
        if name not in skipped and name in (group.attrs if own in _SCALARS else group):
            values[name] = _read(group, name, own, skipped)
        elif optional:
            values[name] = None
    return kind(**values)


def _read(parent: h5py.Group, name: str, kind: Any, skipped: Collection[str]) -> Any:
    container, inner = get_origin(kind), get_args(kind)
    if kind in _SCALARS:
        return kind(parent.attrs[name])
    stored = parent[name]
    if is_dataclass(kind):
        return read_fields(stored, kind, skipped)
    if container is dict:
        keys = stored.attrs if inner[1] in _SCALARS else stored
        return {key: _read(stored, key, inner[1], skipped) for key in keys}
    if container not in (list, tuple):
        return stored[()]
    if inner[0] is str:
        return container(stored.asstr()[()].tolist())
    if not _is_table(inner[0]):
        return [read_fields(stored[str(k)], inner[0], skipped) for k in range(len(stored))]
    columns = []
    for column, (cell, optional) in _annotations(inner[0]).items():
        cells = (stored[column].asstr() if cell is str else stored[column])[()].tolist()
        columns.append([None if optional and np.isnan(x) else x for x in cells])
    return [inner[0](*row) for row in zip(*columns, strict=True)]
