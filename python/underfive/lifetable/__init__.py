"""Model life tables for all ages (Wilmoth et al. 2012)."""

from underfive.lifetable.calibration import Method, calibrate
from underfive.lifetable.inputs import INPUTS, input_name
from underfive.lifetable.model import FORMS, Form, Model, save_models, shipped_model
from underfive.lifetable.observed import Observed, read_tables
from underfive.lifetable.result import Ages, LifeTable
from underfive.lifetable.solving import solve

__all__ = [
    "FORMS",
    "INPUTS",
    "Ages",
    "Form",
    "LifeTable",
    "Method",
    "Model",
    "Observed",
    "calibrate",
    "input_name",
    "read_tables",
    "save_models",
    "shipped_model",
    "solve",
]
