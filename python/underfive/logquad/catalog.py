"""Finding the model that a call means: one that is shipped, or one from the user's files."""

from os import PathLike
from pathlib import Path

import pandas as pd

from underfive.errors import FileError, InputError
from underfive.files.inputs.coefficients import ShapeTable, read_coefficients
from underfive.logquad.model import Model, ModelSet, model_a, read_saved_models
from underfive.logquad.regional.family import RegionalModels, regional_models
from underfive.logquad.regional.geography import REGIONS
from underfive.sexes import parse_sex
from underfive.typing import StrPath

#: What the argument `model` accepts. A text is a path, or the name of a shipped model.
ModelLike = Model | ModelSet | RegionalModels | StrPath | None


def find_model_for_sex(model: ModelLike, sex: str) -> Model:
    """Returns the one model that the arguments `model` and `sex` mean together."""
    if not isinstance(model, Model | ModelSet):
        model = find_models(model)
    if isinstance(model, ModelSet):
        return model.for_sex(sex)
    # "total" is the default of `sex`, so it does not contradict a model of one sex.
    if parse_sex(sex) not in ("total", model.sex) and model.sex is not None:
        raise InputError(f"sex is {sex!r}, but the model given is for {model.sex!r}.")
    return model


def find_models(model: ModelLike) -> Model | ModelSet:
    """Returns the model or the set by sex that the argument `model` means, reading any file."""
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
    """Reads models from saved JSON, logquad5q0's `coef.RData`, or a table of coefficients.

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
        models = read_saved_models(path)
    else:
        models = _read_coefficient_file(path, name)
    if name is not None and models[0].name.lower() != name.lower():
        raise FileError(f"{path} holds model {models[0].name}, not {name}.")
    if priors is not None:
        k_table = ShapeTable(priors)
        models = [_with_prior(model, k_table, region) for model in models]
    elif region is not None:
        raise InputError("A region needs `priors`, a table of k by region: coef.RData holds none.")
    if len(models) == 1 and models[0].sex is None:
        return models[0]
    return ModelSet(models)


def _read_coefficient_file(path: StrPath, name: str | None) -> list[Model]:
    """Returns a model for each sex in a table of coefficients or an R file."""
    name, frames = read_coefficients(path, name)
    try:
        return [Model.from_frame(frame, name=name or Path(path).stem) for frame in frames]
    except InputError as error:
        raise FileError(f"{path}: {error}") from None


def _with_prior(model: Model, k_table: ShapeTable, region: str | None) -> Model:
    """Returns the model with its prior, band and range of k taken from a table.

    A region replaces the prior and the band. The range is always that of the model's own data.
    """
    sex = model.sex or "total"
    model_row = f"Model {model.name}"
    low, median, high = k_table.percentiles(region or model_row, sex)
    k_range = k_table.extremes(model_row, sex) or model.k_range
    name = f"{model.name} ({region})" if region else model.name
    return model.replace(name=name, k_prior=median, k_band=(low, high), k_range=k_range)
