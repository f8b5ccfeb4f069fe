"""Shapefiles and GeoPackages, which pyogrio reads."""

import warnings
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import Any

from mmnet.errors import InputError, require_extra, suggestion
from mmnet.files.atomic import write_files
from mmnet.files.zip_members import member_names, read_member
from mmnet.importers.sites.coordinates import wkb_points
from mmnet.importers.sites.features import Feature, SiteList, feature_table, point_text

_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")


def read_zipped_shapefile(
    data: bytes, source: str, layer: str | None, encoding: str | None
) -> SiteList:
    """Read a shapefile whose parts are in a zip archive. Each shapefile in it is a layer."""
    members = {PurePosixPath(name): name for name in member_names(data, source)}
    shapes = {path.stem: path for path in members if path.suffix.lower() == ".shp"}
    chosen = shapes[_chosen_layer(source, list(shapes), layer)].with_suffix("")
    with TemporaryDirectory(prefix="mmnet-import-") as folder:
        target = Path(folder, "layer.shp")
        write_files(
            {
                target.with_suffix(path.suffix.lower()): read_member(data, source, name)
                for path, name in members.items()
                if path.suffix.lower() in _SHAPEFILE_PARTS and path.with_suffix("") == chosen
            }
        )
        return read_layer(target, source, None, encoding)


def read_layer(path: Path, source: str, layer: str | None, encoding: str | None) -> SiteList:
    """Read the named layer, or else the only layer of points."""
    pyogrio = require_extra("pyogrio", "geo")
    try:
        with warnings.catch_warnings(action="ignore"):  # about measures, which are not read
            layers = pyogrio.list_layers(path.resolve()).tolist()
            of_points = [name for name, shape in layers if layer or "Point" in (shape or "")]
            name = _chosen_layer(source, of_points or [name for name, _ in layers], layer)
            meta, _, shapes, fields = pyogrio.raw.read(
                path.resolve(), layer=name, encoding=encoding, datetime_as_string=True
            )
    except InputError:
        raise
    except (RuntimeError, ValueError, LookupError) as error:  # pyogrio's own are RuntimeErrors
        raise InputError(f"{source}: cannot be read: {error}") from None
    if shapes is None:
        raise InputError(f"{source}: the layer {name!r} has no geometry")
    columns = dict(zip(meta["fields"], (field.tolist() for field in fields), strict=True))
    features = (
        Feature(at + 1, _points(shape), {key: values[at] for key, values in columns.items()})
        for at, shape in enumerate(shapes)
    )
    crs = None if meta["crs"] == "EPSG:4326" else meta["crs"]
    return SiteList(feature_table(source, features, "feature"), has_geometry=True, crs=crs)


def _chosen_layer(source: str, names: list[str], wanted: str | None) -> str:
    listed = ", ".join(map(repr, names))
    if wanted is None and len(names) != 1:
        raise InputError(f"{source}: it has the layers {listed}; choose one with --sheet")
    if wanted is not None and wanted not in names:
        hint = suggestion(wanted, names) or f"; the layers are {listed}"
        raise InputError(f"{source}: no layer {wanted!r}{hint}")
    return wanted or names[0]


def _points(shape: Any) -> list[str]:
    if shape is None:
        return []
    return [point_text(x, y) for x, y in wkb_points(shape)] or ["a line or an area"]
