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

from rdsim.domain.shapes.formats import TEXT_MARK, Source, invalid, one_of, stage
from rdsim.errors import InputError, blame, current_key, notify, suggest
from rdsim.inputs.names import NameIndex
from rdsim.inputs.tables.cells import cell_text
from rdsim.inputs.tables.options import TableOptions
from rdsim.inputs.tables.sheet import Column, Sheet
from rdsim.inputs.text import existing_file


@dataclass(frozen=True)
class Features:
    path: Path
    shapes: np.ndarray
    columns: Mapping[str, np.ndarray]
    crs: str | None

    def attribute(self, name: str) -> str:
        """The attribute of this name, whatever its case."""
        names = list(self.columns)
        if len(found := NameIndex([(each,) for each in names]).matches((name,))) != 1:
            raise InputError(f"'{self.path}' has no attribute '{name}'. {suggest(name, names)}")
        return names[found[0]]

    def naming_attribute(self) -> str:
        """The one that best tells the features apart: in words if it can, and without digits, as codes have."""

        def merit(name: str) -> tuple[bool, int, int]:
            labels = set(self.labels(name))
            return self.columns[name].dtype == object, len(labels), -sum(any(map(str.isdigit, n)) for n in labels)

        return max(self.columns, key=merit)

    def labels(self, attribute: str) -> list[str]:
        return [_as_text(value) for value in self.columns[self.attribute(attribute)]]

    def as_column(self, attribute: str, options: TableOptions) -> Column:
        """One attribute, to be read as a table's column of numbers is."""
        values = self.columns[name := self.attribute(attribute)].tolist()
        rows = {n: ["" if value is None else cell_text(value)] for n, value in enumerate(values, start=1)}
        sheet = Sheet(self.path, [name], rows, row_word="feature", options=options, key=current_key("attribute"))
        return Column(sheet, 0)

    def selected(self, wanted: Mapping[str, Any]) -> np.ndarray:
        """Which features have, in each of some attributes, the value given or one of those in a list."""
        keep = np.ones(len(self.shapes), bool)
        for attribute, values in wanted.items():
            labels, choices = self.labels(attribute), []
            known = list(dict.fromkeys(labels))
            for choice in map(_as_text, values if isinstance(values, list) else [values]):
                found = (
                    [choice]
                    if choice in known
                    else [known[n] for n in NameIndex([(k,) for k in known]).matches((choice,))]
                )
                if len(found) != 1:
                    raise InputError(
                        f"no feature has {attribute} = '{choice}'. {suggest(choice, sorted(found or known))}"
                    )
                choices += found
            keep &= np.isin(labels, choices)
        if not keep.any():
            raise InputError("no feature has all of these values at once.")
        return keep

    def subset(self, keep: np.ndarray) -> "Features":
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
            notify("crs-assumed", f"{self.path} names no CRS, so it is taken to be in longitude and latitude.")
        return shapes


def read_features(path: Path, layer: str | None = None) -> Features:
    existing_file(path)
    with tempfile.TemporaryDirectory() as folder, blame(file=path), warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # GDAL's remarks on rings, IDs and heights, which it mends.
        warnings.filterwarnings("ignore", "Measured")
        source = stage(path, layer, Path(folder))
        try:
            found = _read(source, path)
        except UnicodeError:
            problem = "its text is not in the encoding that it claims. Correct its .cpg, or export it again in UTF-8."
            raise InputError(problem) from None
        except InputError:
            raise
        except (DataSourceError, DataLayerError, ValueError):
            raise invalid(source.path.suffix, path) from None
    sound = ~shapely.is_missing(found.shapes) & ~shapely.is_empty(found.shapes)
    if not sound.any():
        raise InputError("the file holds no valid shapes. Check each geometry's type and coordinates.", file=path)
    if not sound.all():
        notify(
            "shapes-invalid",
            f"{(~sound).sum()} of the {len(sound)} features in {path} have no valid shape, and are left out.",
        )
    return found.subset(sound)


def _read(source: Source, shown: Path) -> Features:
    parts = [_read_layer(source, layer, shown) for layer in _layers(source, shown)]
    names = dict.fromkeys(name for part in parts for name in part.columns)
    columns = {
        name: np.concatenate([part.columns.get(name, [None] * len(part.shapes)) for part in parts]) for name in names
    }
    return Features(shown, np.concatenate([part.shapes for part in parts]), columns, parts[0].crs)


def _layers(source: Source, shown: Path) -> Sequence[str | None]:
    if source.path.suffix in (".shp", ".geojson", ".json"):  # Listing their one layer would mean reading them twice.
        return [None]
    layers = [name for name, kind in pyogrio.list_layers(source.path) if kind]
    if len(layers) > 1:
        counts = (pyogrio.read_info(source.path, name, force_feature_count=True, **source.options) for name in layers)
        layers = [name for name, info in zip(layers, counts, strict=True) if info["features"]]
    if source.path.suffix == ".kml" and len(layers) > 1 and not source.layer:  # Its layers are mere folders.
        notify("layers-merged", f"The {len(layers)} folders of {shown} are read together. Choose one with `layer`.")
        return layers
    return [one_of(layers, source.layer if len(layers) > 1 else None)]


def _read_layer(source: Source, layer: str | None, shown: Path) -> Features:
    meta, _, geometry, values = pyogrio.raw.read(
        source.path, layer=layer, force_2d=True, datetime_as_string=True, **source.options
    )
    if geometry is None:
        raise InputError("the file holds no shapes.")
    columns = {_as_text(name): column for name, column in zip(meta["fields"], values, strict=True)}
    if source.path.suffix == ".topojson":
        for column in (column for column in columns.values() if column.dtype == object):
            column[:] = [value.removeprefix(TEXT_MARK) if isinstance(value, str) else value for value in column]
    return Features(shown, shapely.from_wkb(geometry, on_invalid="fix"), columns, meta["crs"])


def _as_text(value: Any) -> str:
    """An accent can be one character with its letter or follow it, and looks the same. Here it is the former."""
    if value is None or (isinstance(value, float | np.floating) and np.isnan(value)):
        return ""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return unicodedata.normalize("NFC", str(value).strip())
