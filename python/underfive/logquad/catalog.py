"""Finding the model that a call means: one that is shipped, or one from the user's files."""

import math
from os import PathLike
from pathlib import Path

import pandas as pd

from underfive.errors import FileError, InputError
from underfive.files import find_column, numbers, read_table
from underfive.files.paths import StrPath
from underfive.logquad.model import Model, ModelSet, model_a, read_saved
from underfive.logquad.regional.family import RegionalModels, regional_models
from underfive.logquad.regional.geography import REGIONS
from underfive.sexes import parse_sex

ModelLike = Model | ModelSet | RegionalModels | StrPath | None


def resolve(model: ModelLike, sex: str) -> Model:
    if not isinstance(model, Model | ModelSet):
        model = named(model)
    if isinstance(model, ModelSet):
        return model.for_sex(sex)
    # "total" is the default of `sex`, so it does not contradict a model of one sex.
    if parse_sex(sex) not in ("total", model.sex) and model.sex is not None:
        raise InputError(f"sex is {sex!r}, but the model given is for {model.sex!r}")
    return model


def named(model: ModelLike) -> Model | ModelSet:
    if model is None or (type(model) is str and model in ("A", "a")):
        return model_a()
    if isinstance(model, pd.DataFrame):
        raise InputError("model is a frame: pass Model.from_frame(frame)")
    if isinstance(model, RegionalModels):
        raise InputError("these are the models of several regions: give country, or pick one")
    if isinstance(model, str) and model.lower() in REGIONS:
        return regional_models()[model.lower()]
    if isinstance(model, Model | ModelSet):
        return model
    if model in ("B", "b"):
        raise InputError(
            "model B is not shipped: give the path of coef.RData from the R package logquad5q0, "
            "or of a CSV of its coefficients"
        )
    if not isinstance(model, str | PathLike):
        raise InputError(f"model must be a Model, a ModelSet or a path, not {type(model).__name__}")
    if not (Path(model).suffix or Path(model).exists()):
        raise FileError(
            f"{model} does not exist. The shipped models are A, {' and '.join(REGIONS)}."
        )
    return load_model(model)


def load_model(
    path: StrPath,
    *,
    name: str | None = None,
    priors: StrPath | None = None,
    region: str | None = None,
) -> Model | ModelSet:
    """Models from saved JSON, from logquad5q0's `coef.RData`, or from a table of coefficients.

    `name` picks from a file of several models; by default B, since A is shipped. `priors` is a
    table of k with the columns region, sex, p2.5, p50, p97.5 and optionally min and max: its row
    "Model <name>" gives the band and range of k, and the row of `region` the prior.
    """
    if Path(path).suffix.lower() == ".json":
        models = read_saved(path)
    else:
        models = _from_coefficients(path, name)
    if name is not None and models[0].name.lower() != name.lower():
        raise FileError(f"{path} holds model {models[0].name}, not {name}")
    if priors is not None:
        table = read_table(priors)
        models = [_with_prior(model, table, region, priors) for model in models]
    elif region is not None:
        raise InputError("a region needs `priors`, a table of k by region: coef.RData holds none")
    return models[0] if len(models) == 1 and models[0].sex is None else ModelSet(models)


def _from_coefficients(path: StrPath, name: str | None) -> list[Model]:
    frame = read_table(path)
    if (column := find_column(frame, "model")) is not None:
        names = frame[column].astype(str)
        found = list(names.unique())
        wanted = (name or (found[0] if len(found) == 1 else "B")).lower()
        if wanted not in [each.lower() for each in found]:
            raise FileError(f"{path} holds the models {', '.join(found)}: name one of them")
        frame = frame[names.str.lower() == wanted]
        name = str(frame[column].iloc[0])
    column = find_column(frame, "sex")
    parts = [frame] if column is None else [part for _, part in frame.groupby(column, dropna=False)]
    try:
        return [Model.from_frame(part, name=name or Path(path).stem) for part in parts]
    except InputError as error:
        raise FileError(f"{path}: {error}") from None


def _with_prior(model: Model, table: pd.DataFrame, region: str | None, path: StrPath) -> Model:
    def column(name: str) -> str:
        found = find_column(table, name)
        if found is None:
            raise FileError(
                f"{path} has no column {name!r}: needed are region, sex, p2.5, p50, p97.5"
            )
        return found

    sex = model.sex or "total"
    table = table[table[column("sex")].map(parse_sex) == sex]
    regions = table[column("region")].astype(str)

    def values(row_name: str, *names: str) -> list[float]:
        rows = table[regions.str.lower() == row_name.strip().lower()]
        if len(rows) != 1:
            raise FileError(
                f"{path} needs one row for {row_name!r} and sex {sex}; it has {', '.join(regions)}"
            )
        return [float(numbers(rows, column(name))[0]) for name in names]

    own_row = f"Model {model.name}"
    low, middle, high = values(region or own_row, "p2.5", "p50", "p97.5")
    k_range = model.k_range
    if own_row.lower() in set(regions.str.lower()) and find_column(table, "min"):
        least, most = values(own_row, "min", "max")
        k_range = k_range if math.isnan(least + most) else (least, most)
    title = f"{model.name} ({region})" if region else model.name
    return model.replace(name=title, k_prior=middle, k_band=(low, high), k_range=k_range)
