"""The log-quadratic model of mortality under five (Guillot et al. 2022).

ln q(x) = a(x) + b(x) ln q(5y) + c(x) ln q(5y)² + v(x) k
"""

from underfive.logquad.calibration import calibrate
from underfive.logquad.catalog import ModelLike, load_model
from underfive.logquad.corrections import correct_heaping, correct_neonatal, smooth
from underfive.logquad.model import Model, ModelSet, model_a
from underfive.logquad.places import Places
from underfive.logquad.populations import Populations
from underfive.logquad.regional.family import RegionalModels, regional_models
from underfive.logquad.regional.recipe import calibrate_regions
from underfive.logquad.regional.scores import validate_regions
from underfive.logquad.schedule import Schedule
from underfive.logquad.solving import Method, predict, solve
from underfive.logquad.tables import solve_table
from underfive.logquad.uncertainty import Correlation
from underfive.logquad.validation import validate

__all__ = [
    "Correlation",
    "Method",
    "Model",
    "ModelLike",
    "ModelSet",
    "Places",
    "Populations",
    "RegionalModels",
    "Schedule",
    "calibrate",
    "calibrate_regions",
    "correct_heaping",
    "correct_neonatal",
    "load_model",
    "model_a",
    "predict",
    "regional_models",
    "smooth",
    "solve",
    "solve_table",
    "validate",
    "validate_regions",
]
