"""The colours of a map, and the QGIS styles that give a GeoPackage the same look."""

from itertools import pairwise
from xml.etree.ElementTree import Element, SubElement, tostring

import geopandas as gpd
import numpy as np
import pandas as pd

# Lightness falls steadily, so the order survives grey printing and colour blindness. Black reads on all.
PALETTE = ("#fdf9e7", "#e4edc9", "#b7dbc1", "#84c1c2", "#5c9dbd", "#5575ab")

_INK = "50,50,50,255"


def style_table(layers: dict[str, gpd.GeoDataFrame]) -> pd.DataFrame:
    """The table ``layer_styles``, from which QGIS takes a layer's style as it opens it."""
    styles = {name: style for name, layer in layers.items() if (style := _style(layer))}
    columns = {
        "f_table_catalog": "",
        "f_table_schema": "",
        "f_table_name": list(styles),
        "f_geometry_column": "geom",
        "styleName": "windgrid",
        "styleQML": list(styles.values()),
        "styleSLD": "",
        "useAsDefault": True,
        "description": "",
        "owner": "",
        "ui": "",
        "update_time": pd.Series(pd.NaT, range(len(styles)), "datetime64[ms]"),
    }
    return pd.DataFrame(columns)


def _style(layer: gpd.GeoDataFrame) -> str | None:
    if layer.empty:
        return None
    root = Element("qgis", version="3.28", styleCategories="Symbology|Labeling")
    shape = layer.geom_type.iloc[0]
    if "Polygon" in shape and {"lower", "upper"} <= set(layer.columns):
        edges = np.unique(layer[["lower", "upper"]]).tolist()
        # Classed by the middle of a band, since QGIS puts a value on an edge in the class below it.
        _graduated(root, '("lower" + "upper") / 2', {f"{a:g} – {b:g}": (a, b) for a, b in pairwise(edges)})
    elif "Polygon" in shape and "design_value" in layer.columns:
        values = np.unique(layer["design_value"].dropna()).tolist()
        _graduated(root, "design_value", {f"{v:.6g}": (v * (1 - 1e-5), v * (1 + 1e-5)) for v in values})
    elif "Line" in shape:
        _symbol(_one_symbol(root), "0", "line", line_color=_INK, line_width="0.25")
        _labels(root, "level", placement="3")
    elif "Point" in shape:
        _symbol(_one_symbol(root), "0", "marker", name="circle", color=_INK, outline_style="no", size="1.6")
        if "name" in layer.columns:
            _labels(root, "name", placement="0")
    else:
        return None
    return tostring(root, encoding="unicode")


def _one_symbol(root: Element) -> Element:
    return SubElement(SubElement(root, "renderer-v2", type="singleSymbol"), "symbols")


def _graduated(root: Element, attribute: str, classes: dict[str, tuple[float, float]]) -> None:
    renderer = SubElement(root, "renderer-v2", type="graduatedSymbol", attr=attribute)
    ranges, symbols = SubElement(renderer, "ranges"), SubElement(renderer, "symbols")
    stops = np.array([list(bytes.fromhex(colour[1:])) for colour in PALETTE])
    positions = np.linspace(0, 1, len(stops))
    for i, (label, (lower, upper)) in enumerate(classes.items()):
        SubElement(
            ranges, "range", lower=str(lower), upper=str(upper), label=label, symbol=str(i), render="true"
        )
        share = i / max(len(classes) - 1, 1)
        rgb = ",".join(f"{np.interp(share, positions, channel):.0f}" for channel in stops.T)
        _symbol(symbols, str(i), "fill", color=f"{rgb},255", style="solid", outline_style="no")


def _symbol(parent: Element, key: str, kind: str, **properties: str) -> None:
    symbol = SubElement(parent, "symbol", name=key, type=kind, alpha="1")
    layer = SubElement(symbol, "layer", {"class": f"Simple{kind.title()}", "enabled": "1"})
    options = SubElement(layer, "Option", type="Map")
    for name, value in properties.items():
        SubElement(options, "Option", name=name, type="QString", value=value)


def _labels(root: Element, field: str, placement: str) -> None:
    root.set("labelsEnabled", "1")
    settings = SubElement(SubElement(root, "labeling", type="simple"), "settings")
    text = SubElement(settings, "text-style", fieldName=field, fontSize="8", textColor=_INK, textOpacity="1")
    SubElement(text, "text-buffer", bufferDraw="1", bufferSize="0.7", bufferColor="255,255,255,255")
    SubElement(settings, "placement", placement=placement, placementFlags="1", dist="0")
