"""Finding the model that a call means: one that is shipped, or one from the user's files."""

from os import PathLike
from pathlib import Path

import pandas as pd

from underfive.errors import FileError, InputError
from underfive.files.coefficients import ShapeTable, read_coefficients
from underfive.logquad.model import Model, ModelSet, model_a, read_saved
from underfive.logquad.regional.family import RegionalModels, regional_models
from underfive.logquad.regional.geography import REGIONS
from underfive.sexes import parse_sex
from underfive.typing import StrPath

ModelLike = Model | ModelSet | RegionalModels | StrPath | None


def resolve(model: ModelLike, sex: str) -> Model:
    if not isinstance(model, Model | ModelSet):
        model = named(model)
    if isinstance(model, ModelSet):
        return model.for_sex(sex)
    # "total" is the default of `sex`, so it does not contradict a model of one sex.
    if parse_sex(sex) not in ("total", model.sex) and model.sex is not None:
        raise InputError(f"sex is {sex!r}, but the model given is for {model.sex!r}.")
    return model


def named(model: ModelLike) -> Model | ModelSet:
    if model is None or (type(model) is str and model in ("A", "a")):
        return model_a()
    if isinstance(model, pd.DataFrame):
        raise InputError("model is a frame. Pass Model.from_frame(frame).")
    if isinstance(model, RegionalModels):
        raise InputError("These are the models of several regions. Give country, or pick one.")
    if isinstance(model, str) and model.lower() in REGIONS:
        return regional_models()[model.lower()]
    if isinstance(model, Model | ModelSet):
        return model
    if model in ("B", "b"):
        raise InputError(
            "model B is not shipped. Give the path of coef.RData from the R package logquad5q0, "
            "or of a CSV of its coefficients."
        )
    if not isinstance(model, str | PathLike):
        raise InputError(
            f"model must be a Model, a ModelSet or a path, not {type(model).__name__}."
        )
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

    Args:
        path: The file.
        name: Picks from a file of several models. By default B, since A is shipped.
        priors: A table of k with the columns region, sex, p2.5, p50, p97.5 and optionally min and
            max. Its row for the model, such as "Model B", gives the prior, band and range of k.
        region: The row of `priors` that gives the prior and the band instead.

    Returns:
        A set of models by sex, or one model if the file names no sex.

    Examples:
        >>> import tempfile
        >>> import underfive as u5
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     u5.logquad.model_a().save(f"{folder}/model.json")
        ...     sorted(u5.logquad.load_model(f"{folder}/model.json"))
        ['female', 'male', 'total']
    """
    if Path(path).suffix.lower() == ".json":
        models = read_saved(path)
    else:
        models = _from_coefficients(path, name)
    if name is not None and models[0].name.lower() != name.lower():
        raise FileError(f"{path} holds model {models[0].name}, not {name}.")
    if priors is not None:
        table = ShapeTable(priors)
        models = [_with_prior(model, table, region) for model in models]
    elif region is not None:
        raise InputError("A region needs `priors`, a table of k by region: coef.RData holds none.")
    return models[0] if len(models) == 1 and models[0].sex is None else ModelSet(models)


def _from_coefficients(path: StrPath, name: str | None) -> list[Model]:
    name, parts = read_coefficients(path, name)
    try:
        return [Model.from_frame(part, name=name or Path(path).stem) for part in parts]
    except InputError as error:
        raise FileError(f"{path}: {error}") from None


def _with_prior(model: Model, table: ShapeTable, region: str | None) -> Model:
    sex, own_row = model.sex or "total", f"Model {model.name}"
    low, middle, high = table.percentiles(region or own_row, sex)
    k_range = table.extremes(own_row, sex) or model.k_range
    title = f"{model.name} ({region})" if region else model.name
    return model.replace(name=title, k_prior=middle, k_band=(low, high), k_range=k_range)
