"""Reads shapes and their attributes from GeoJSON, shapefiles (zipped too) and GeoPackages.

GDAL would follow a file that points at a server, so each file is first checked to be what its name says.
"""

import re
import shutil
import tempfile
import unicodedata
import warnings
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyogrio
import pyproj
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from rdsim.errors import InputError, blame, notify, suggest
from rdsim.inputs.text import SIDE_FILES, beside, check_readable, existing_file, read_text, starts_with

_LIMIT_MB = 1000
_SIGNATURES = {".shp": b"\0\0\x27\x0a", ".gpkg": b"SQLite format 3"}
_JSON = (".geojson", ".json")


@dataclass(frozen=True)
class Features:
    path: Path
    shapes: np.ndarray
    columns: Mapping[str, np.ndarray]
    crs: str | None

    def labels(self, column: str) -> list[str]:
        if (column := _as_text(column)) not in self.columns:
            raise InputError(f"'{self.path}' has no attribute '{column}'. {suggest(column, self.columns)}")
        return [_as_text(value) for value in self.columns[column]]

    def select(self, wanted: Mapping[str, Any]) -> "Features":
        """The features whose attributes each have the value given, or one of those in a list."""
        keep = np.ones(len(self.shapes), bool)
        for column, values in wanted.items():
            labels = self.labels(column)
            choices = [_as_text(value) for value in (values if isinstance(values, list) else [values])]
            for choice in set(choices) - set(labels):
                raise InputError(f"no feature has {column} = '{choice}'. {suggest(choice, sorted(set(labels)))}")
            keep &= np.isin(labels, choices)
        if not keep.any():
            raise InputError("no feature has all of these values at once.")
        return replace(self, shapes=self.shapes[keep], columns={name: row[keep] for name, row in self.columns.items()})

    def in_degrees(self) -> np.ndarray:
        try:
            to_degrees = pyproj.Transformer.from_crs(self.crs or "EPSG:4326", "EPSG:4326", always_xy=True)
        except pyproj.exceptions.ProjError:
            raise InputError("its CRS is not a place on Earth. Export it again in WGS84.", file=self.path) from None
        shapes = shapely.transform(self.shapes, to_degrees.transform, interleaved=False)
        lon, lat = np.abs(shapely.get_coordinates(shapes)).max(axis=0)
        if lon <= 90 < lat <= 180:
            problem = f"a latitude of {lat:g} is impossible. Swap the coordinates: longitude comes first."
            raise InputError(problem, file=self.path)
        if not (lon <= 360 and lat <= 90):
            problem = "the coordinates are not degrees, and the file does not name their projection."
            raise InputError(f"{problem} Export it again with its CRS (for a shapefile, its .prj).", file=self.path)
        if self.crs is None:
            notify(f"{self.path} names no CRS, so it is taken to be in longitude and latitude.")
        return shapes


def read_features(path: Path, layer: str | None = None) -> Features:
    suffix = existing_file(path).suffix.lower()
    family = [path, *beside(path, *SIDE_FILES.get(suffix, ()))]
    for file in family:
        check_readable(file)
    with tempfile.TemporaryDirectory() as folder:
        if suffix == ".zip":
            with blame(file=path):
                return _read(_unzip(path, layer, Path(folder)), path, None)
        if suffix in SIDE_FILES and re.search(r"[!#?;]", str(path.absolute())):  # pyogrio would take it for a URL.
            copies = [shutil.copyfile(file, Path(folder, f"layer{file.suffix.lower()}")) for file in family]
            return _read(copies[0], path, layer)
        return _read(path, path, layer)


def _read(path: Path, shown: Path, layer: str | None) -> Features:
    suffix = path.suffix.lower()
    if suffix not in (*_JSON, *_SIGNATURES):
        raise InputError(f"'{path}' is not a map of shapes. Use .geojson, .shp, a zipped shapefile or .gpkg.")
    options: dict[str, Any] = {"DATE_AS_STRING": "YES"} if suffix in _JSON else {}  # or 11-02-30 would be a date
    try:
        source = _json_bytes(path) if suffix in _JSON else str(path.absolute())
        if suffix in _SIGNATURES and not starts_with(path, _SIGNATURES[suffix]):
            raise DataSourceError
        if suffix == ".gpkg":
            options["layer"] = _one_of([name for name, kind in pyogrio.list_layers(source) if kind], layer)
        if suffix == ".shp":
            options["encoding"] = _encoding(path, shown)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # GDAL's remarks on rings, IDs and heights, which it mends.
            meta, _, geometry, values = pyogrio.raw.read(source, force_2d=True, datetime_as_string=True, **options)
    except UnicodeError:
        problem = "its text is not in the encoding that it claims. Correct its .cpg, or export it again in UTF-8."
        raise InputError(problem, file=shown) from None
    except InputError:
        raise
    except (DataSourceError, DataLayerError, ValueError):
        needs = " A shapefile needs its .shx and .dbf beside it." if suffix == ".shp" else ""
        raise InputError(f"this is not a valid {suffix} file.{needs} Export it again from a GIS.", file=shown) from None
    if geometry is None:
        raise InputError("the file holds no shapes.", file=shown)
    shapes = shapely.from_wkb(geometry, on_invalid="fix")
    sound = ~shapely.is_missing(shapes) & ~shapely.is_empty(shapes)
    if not sound.any():
        raise InputError("the file holds no valid shapes. Check each geometry's type and coordinates.", file=shown)
    if not sound.all():
        notify(
            f"{np.count_nonzero(~sound)} of the {len(sound)} features in {shown} have no valid shape, and are left out."
        )
    columns = {_as_text(name): column[sound] for name, column in zip(meta["fields"], values, strict=True)}
    return Features(shown, shapes[sound], columns, meta["crs"])


def _encoding(shapefile: Path, shown: Path) -> str | None:
    """That of a shapefile without a .cpg, where GDAL would guess wrongly. Legacy text is next to never valid UTF-8."""
    if beside(shapefile, ".cpg") or not (tables := beside(shapefile, ".dbf")):
        return None
    table = tables[0].read_bytes()
    length = int.from_bytes(table[8:10], "little")
    words = b" ".join([*(table[start : start + 10] for start in range(32, length - 32, 32)), table[length:]])
    if words.isascii():
        return None
    text = words.decode(errors="replace")
    # A field that is too short cuts a letter in half, so a few faults are allowed.
    if 4 * text.count("\ufffd") < len(re.findall(r"[^\x00-\x7f]", text)):
        return "UTF-8"
    if table[29] in (0, 0x57):  # Its header names no code page either.
        notify(f"{shown} has no .cpg and is not UTF-8, so it was read as Latin-1. If names look wrong, add the .cpg.")
    return None


def _json_bytes(path: Path) -> bytes:
    text = read_text(path, _LIMIT_MB).lstrip()
    if not text.startswith("{"):
        raise DataSourceError
    if re.search(
        r'"type"\s*:\s*"(link|url)[^"]*"[^{}]*\{[^{}]*"(href|url)"|"(href|url)"[^{}]*\}[^{}]*"(link|url)"', text, re.I
    ):
        raise InputError("its CRS is a link, and only local files are read. Export it again in WGS84.", file=path)
    return text.encode()


def _unzip(path: Path, layer: str | None, folder: Path) -> Path:
    """Unpack one layer's files, under a name of our own."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = {
                Path(member.filename): member for member in archive.infolist() if "__MACOSX" not in member.filename
            }
            layers = {name.stem: name for name in members if name.suffix.lower() in (".geojson", *_SIGNATURES)}
            # Beside other layers, a .json is more likely to be metadata.
            layers = layers or {name.stem: name for name in members if name.suffix.lower() == ".json"}
            chosen = layers[_one_of(list(layers), layer)]
            parts = {name: member for name, member in members.items() if name.with_suffix("") == chosen.with_suffix("")}
            if sum(member.file_size for member in parts.values()) > _LIMIT_MB * 2**20:
                raise InputError(f"it unpacks to more than the limit of {_LIMIT_MB} MB.")
            for name, member in parts.items():
                (folder / f"layer{name.suffix.lower()}").write_bytes(archive.read(member))
    except (zipfile.BadZipFile, OSError, RuntimeError):
        raise InputError("this zip file is damaged or locked. Unpack it, and name the .shp.") from None
    return folder / f"layer{chosen.suffix.lower()}"


def _one_of(layers: list[str], wanted: str | None) -> str:
    if not layers:
        raise InputError("the file holds no layer of shapes.")
    if wanted is None and len(layers) == 1:
        return layers[0]
    spellings = {_as_text(name): name for name in layers}
    if _as_text(wanted) not in spellings:
        raise InputError(
            f'say which layer, as in {{ file = "…", layer = "{layers[0]}" }}. {suggest(wanted or "", layers)}'
        )
    return spellings[_as_text(wanted)]


def _as_text(value: Any) -> str:
    """An accent can be one character with its letter or follow it, and looks the same. Here it is the former."""
    if value is None or (isinstance(value, float | np.floating) and np.isnan(value)):
        return ""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return unicodedata.normalize("NFC", str(value).strip())
