"""Public calls whose keywords are declared once, in a TypedDict, and whose arguments may carry units.

A call that takes ``**options: Unpack[SomeOptions]`` is checked by mypy and completed by editors. `public` shows
the same keywords to ``help()``, Jupyter, the manual and the study file, which all read the signature at run time.
"""

import inspect
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import wraps
from types import UnionType
from typing import Annotated, Any, ParamSpec, TypeAlias, TypeVar, Union, Unpack, get_args, get_origin

import numpy as np
import pandas as pd
import xarray as xr

from windgrid.conventions.units import in_units

P = ParamSpec("P")
R = TypeVar("R")
T = TypeVar("T")


@dataclass(frozen=True)
class Unit:
    """Marks an argument's unit. A value that states another is converted."""

    symbol: str


@dataclass(frozen=True)
class Documented:
    """Marks a keyword's line of help, and the value that it has when it is left out."""

    help: str
    default: Any = None


Speed: TypeAlias = Annotated[T | xr.DataArray, Unit("m s-1")]
Metres: TypeAlias = Annotated[T | xr.DataArray, Unit("m")]
Kilometres: TypeAlias = Annotated[T | xr.DataArray, Unit("km")]
Degrees: TypeAlias = Annotated[T | xr.DataArray, Unit("degree")]
Years: TypeAlias = Annotated[T | xr.DataArray, Unit("year")]
Periods: TypeAlias = Years[float | Sequence[float] | np.ndarray | pd.Index]
Density: TypeAlias = Annotated[float | xr.DataArray, Unit("kg m-3")]


def members(annotation: Any) -> Iterator[Any]:
    """The alternatives of a union, and the marks on them.

    >>> list(members(Annotated[float | None, Unit("m")]))
    [<class 'float'>, <class 'NoneType'>, Unit(symbol='m')]
    """
    if get_origin(annotation) in (Annotated, Union, UnionType):
        for argument in get_args(annotation):
            yield from members(argument)
    else:
        yield annotation


def mark_of(annotation: Any, kind: type[T]) -> T | None:
    """The first mark of this ``kind`` on an annotation."""
    return next((member for member in members(annotation) if isinstance(member, kind)), None)


def public(call: Callable[P, R]) -> Callable[P, R]:
    """Name the keywords of ``**options``, list their help at ``{options}`` in the docstring, and convert units."""
    signature = inspect.signature(call)
    parameters = dict(signature.parameters)
    lines = []
    if "options" in parameters and get_origin(parameters["options"].annotation) is Unpack:
        for name, annotation in get_args(parameters.pop("options").annotation)[0].__annotations__.items():
            about = mark_of(annotation, Documented)
            default = about.default if about else None
            parameters[name] = inspect.Parameter(
                name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
            )
            lines += [name, f"    {about.help}"] if about else []
    units = {name: unit.symbol for name, p in parameters.items() if (unit := mark_of(p.annotation, Unit))}

    def converted(name: str, value: Any) -> Any:
        return in_units(value, units[name], name) if name in units else value

    @wraps(call)
    def converting(*args: Any, **kwargs: Any) -> R:
        positional = (*map(converted, parameters, args), *args[len(parameters) :])
        return call(*positional, **{name: converted(name, value) for name, value in kwargs.items()})

    converting.__signature__ = signature.replace(parameters=list(parameters.values()))  # type: ignore[attr-defined]
    converting.__doc__ = inspect.cleandoc(call.__doc__ or "").replace("{options}", "\n".join(lines))
    return converting
