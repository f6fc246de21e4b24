"""Reads shapes and their attributes from a file, and selects among them."""

import tempfile
import unicodedata
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyogrio
import pyproj
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from rdsim.domain.shapes.encodings import TEXT_MARK
from rdsim.domain.shapes.formats import choose_layer, invalid
from rdsim.domain.shapes.staging import Source, stage
from rdsim.errors import InputError, blame, current_key, notify, suggest
from rdsim.inputs.names import matching_names
from rdsim.inputs.tables.cells import cell_text
from rdsim.inputs.tables.options import TableOptions
from rdsim.inputs.tables.sheet import Column, Sheet
from rdsim.inputs.text import existing_file


@dataclass(frozen=True)
class Features:
    """The features of a map: their shapes in the file's own CRS, and a column of values for each attribute."""

    path: Path
    shapes: np.ndarray
    columns: Mapping[str, np.ndarray]
    crs: str | None

    def attribute(self, name: str) -> str:
        """The file's own spelling of an attribute's name, whatever its case."""
        names = list(self.columns)
        found = matching_names(name, names)
        if len(found) != 1:
            raise InputError(f"'{self.path}' has no attribute '{name}'. {suggest(name, names)}", code="unknown-name")
        return found[0]

    def naming_attribute(self) -> str:
        """The attribute that best tells the features apart: in words if it can, and without digits, as codes have."""

        def merit(name: str) -> tuple[bool, int, int]:
            labels = set(self.labels(name))
            is_text = self.columns[name].dtype == object
            with_digits = sum(any(map(str.isdigit, label)) for label in labels)
            return is_text, len(labels), -with_digits

        return max(self.columns, key=merit)

    def labels(self, attribute: str) -> list[str]:
        """Each feature's value of an attribute, as text."""
        return [_as_text(value) for value in self.columns[self.attribute(attribute)]]

    def as_column(self, attribute: str, options: TableOptions) -> Column:
        """One attribute, to be read as a table's column of numbers is."""
        name = self.attribute(attribute)
        values = self.columns[name].tolist()
        rows = {n: ["" if value is None else cell_text(value)] for n, value in enumerate(values, start=1)}
        sheet = Sheet(self.path, [name], rows, row_word="feature", options=options, key=current_key("attribute"))
        return Column(sheet, 0)

    def selected(self, wanted: Mapping[str, Any]) -> np.ndarray:
        """The mask of the features that have, in each of some attributes, the value given or one of a list."""
        keep = np.ones(len(self.shapes), bool)
        for attribute, values in wanted.items():
            labels = self.labels(attribute)
            known = list(dict.fromkeys(labels))
            choices = values if isinstance(values, list) else [values]
            keep &= np.isin(labels, [_known_label(_as_text(choice), known, attribute) for choice in choices])
        if not keep.any():
            raise InputError("no feature has all of these values at once.")
        return keep

    def subset(self, keep: np.ndarray) -> "Features":
        """Only the features that a mask, or a list of their numbers, chooses."""
        return replace(self, shapes=self.shapes[keep], columns={name: row[keep] for name, row in self.columns.items()})

    def in_degrees(self) -> np.ndarray:
        """The shapes in longitude and latitude, WGS84. Those of a file without a CRS are taken to be so already."""
        try:
            to_degrees = pyproj.Transformer.from_crs(self.crs or "EPSG:4326", "EPSG:4326", always_xy=True)
        except pyproj.exceptions.ProjError:
            raise InputError(
                "its CRS is not a place on Earth. Export it again in WGS84.", file=self.path, code="crs-unknown"
            ) from None
        shapes = shapely.transform(self.shapes, to_degrees.transform, interleaved=False)
        lon, lat = np.abs(shapely.get_coordinates(shapes)).max(axis=0)
        if lon <= 90 < lat <= 180:
            problem = f"a latitude of {lat:g} is impossible. Swap the coordinates: longitude comes first."
            raise InputError(problem, file=self.path)
        if not (lon <= 360 and lat <= 90):
            problem = "the coordinates are not degrees, and the file does not name their projection."
            raise InputError(
                f"{problem} Export it again with its CRS (for a shapefile, its .prj).",
                file=self.path,
                code="crs-unknown",
            )
        if self.crs is None:
            notify("crs-assumed", f"{self.path} names no CRS, so it is taken to be in longitude and latitude.")
        return shapes


def _known_label(choice: str, known: list[str], attribute: str) -> str:
    """The one of an attribute's values that a choice stands for, however it is spelt."""
    found = [choice] if choice in known else matching_names(choice, known)
    if len(found) != 1:
        raise InputError(
            f"no feature has {attribute} = '{choice}'. {suggest(choice, sorted(found or known))}", code="unknown-name"
        )
    return found[0]


def read_features(path: Path, layer: str | None = None) -> Features:
    """Read one layer of a file of shapes. Features without a valid shape are left out, with a notice."""
    existing_file(path)
    with tempfile.TemporaryDirectory() as folder, blame(file=path), warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # GDAL's remarks on rings, IDs and heights, which it mends.
        warnings.filterwarnings("ignore", "Measured")
        source = stage(path, layer, Path(folder))
        try:
            found = _read(source, path)
        except UnicodeError:
            problem = "its text is not in the encoding that it claims. Correct its .cpg, or export it again in UTF-8."
            raise InputError(problem, code="file-invalid") from None
        except InputError:
            raise
        except (DataSourceError, DataLayerError, ValueError):
            raise invalid(source.path.suffix, path) from None
    sound = ~shapely.is_missing(found.shapes) & ~shapely.is_empty(found.shapes)
    if not sound.any():
        raise InputError(
            "the file holds no valid shapes. Check each geometry's type and coordinates.",
            file=path,
            code="file-invalid",
        )
    if not sound.all():
        notify(
            "shapes-invalid",
            f"{(~sound).sum()} of the {len(sound)} features in {path} have no valid shape, and are left out.",
        )
    return found.subset(sound)


def _read(source: Source, shown: Path) -> Features:
    """The features of all the layers to be read, as one. `shown` is the user's file, of which `source` is a copy."""
    parts = [_read_layer(source, layer, shown) for layer in _layers(source, shown)]
    columns = {}
    for name in dict.fromkeys(name for part in parts for name in part.columns):
        columns[name] = np.concatenate([part.columns.get(name, [None] * len(part.shapes)) for part in parts])
    return Features(shown, np.concatenate([part.shapes for part in parts]), columns, parts[0].crs)


def _layers(source: Source, shown: Path) -> Sequence[str | None]:
    """The layers to read: the one that is wanted, the only one with features, or all the folders of a KML file."""
    if source.path.suffix in (".shp", ".geojson", ".json"):  # Listing their one layer would mean reading them twice.
        return [None]
    layers = [name for name, kind in pyogrio.list_layers(source.path) if kind]
    if len(layers) > 1:
        layers = [name for name in layers if _feature_count(source, name)]
    if source.path.suffix == ".kml" and len(layers) > 1 and not source.layer:  # Its layers are mere folders.
        notify("layers-merged", f"The {len(layers)} folders of {shown} are read together. Choose one with `layer`.")
        return layers
    return [choose_layer(layers, source.layer)]


def _feature_count(source: Source, layer: str) -> int:
    return pyogrio.read_info(source.path, layer, force_feature_count=True, **source.options)["features"]


def _read_layer(source: Source, layer: str | None, shown: Path) -> Features:
    meta, _, geometry, values = pyogrio.raw.read(
        source.path, layer=layer, force_2d=True, datetime_as_string=True, **source.options
    )
    if geometry is None:
        raise InputError("the file holds no shapes.", code="file-invalid")
    columns = {_as_text(name): column for name, column in zip(meta["fields"], values, strict=True)}
    if source.path.suffix == ".topojson":
        for column in columns.values():
            if column.dtype == object:
                column[:] = [value.removeprefix(TEXT_MARK) if isinstance(value, str) else value for value in column]
    return Features(shown, shapely.from_wkb(geometry, on_invalid="fix"), columns, meta["crs"])


def _as_text(value: Any) -> str:
    """An attribute's value as text, with whole numbers in full and nothing for a missing one.

    An accent can be one character with its letter or follow it, and looks the same. Here it is the former.
    """
    if value is None or (isinstance(value, float | np.floating) and np.isnan(value)):
        return ""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return unicodedata.normalize("NFC", str(value).strip())
