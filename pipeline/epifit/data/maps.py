"""The outlines of places, from a GeoJSON file, ready to be drawn."""

import json
from collections import Counter, defaultdict
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from epifit.core.arrays import Floats, Integers
from epifit.core.errors import EpifitError
from epifit.core.files import read_text
from epifit.data import places

SIDE = 1000  # the longer side of a map, in whole units. Finer detail is dropped

Outlines = dict[str, list[Integers]]  # by place, its rings as `[point, (x, y)]`, with y downwards


def read_outlines(path: Path, names: Collection[str]) -> Outlines:
    """Return the outlines in the GeoJSON file at `path`, under the file's own names.

    Those are the values of the property that has most of the `names`.
    """
    known = set(map(places.identity, names))
    try:
        features = json.loads(read_text(path))["features"]
        properties = [feature.get("properties") or {} for feature in features]
        hits = Counter(
            k for own in properties for k in own if places.identity(str(own[k])) in known
        )
        if not hits:
            raise EpifitError(
                f"{path} has none of the places, such as '{min(names)}'. Give each feature a "
                "property with its name as the data spell it."
            )
        rings, key = defaultdict[str, list[Floats]](list), hits.most_common(1)[0][0]
        for feature, own in zip(features, properties, strict=True):
            geometry = feature.get("geometry") or {}
            shapes: Any = geometry.get("coordinates")
            polygons = {"Polygon": [shapes], "MultiPolygon": shapes}.get(
                geometry.get("type", ""), []
            )
            rings[str(own.get(key))] += [np.array(r, float)[:, :2] for p in polygons for r in p]
        points = np.vstack([ring for own in rings.values() for ring in own])
        if not np.isfinite(points).all() or not np.ptp(points, axis=0).all():
            raise ValueError
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise EpifitError(
            f"{path} is not GeoJSON with polygons. Export the map as a FeatureCollection."
        ) from None
    low, high = points.min(axis=0), points.max(axis=0)
    in_degrees = max(-low[1], high[1]) <= 90
    stretch = np.array([np.cos(np.radians(low[1] + high[1]) / 2) if in_degrees else 1, -1])
    scale = stretch * SIDE / np.abs(stretch * (high - low)).max()

    def drawn(ring: Floats) -> Integers:
        dots = np.round((ring - [low[0], high[1]]) * scale).astype(int)
        return dots[np.append(True, np.diff(dots, axis=0).any(axis=1))]

    return {name: list(map(drawn, own)) for name, own in rings.items() if own}
