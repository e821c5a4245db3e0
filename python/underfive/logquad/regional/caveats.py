"""Recognising a regional model, and saying what its data cannot vouch for."""

from typing import TYPE_CHECKING

from underfive._plumbing.notes import Note
from underfive.logquad.regional.geography import SOUTH_ASIA

if TYPE_CHECKING:
    from underfive.logquad.model import Model

#: Every regional model's `source` starts with this, which marks it as regional even in a file.
REGIONAL_SOURCE = "Fitted to tabulations of DHS surveys"


def region_of_model(model: "Model") -> str | None:
    """Returns the region of a regional model, also after saving and loading, and else `None`."""
    if not model.source.startswith(REGIONAL_SOURCE):
        return None
    # A country's version has a name such as "sub_saharan_africa (NER)".
    region, _, _ = model.name.partition(" (")
    return region


def regional_caveats(model: "Model") -> list[Note]:
    """Returns what the data behind a regional model cannot vouch for. Other models get none."""
    region = region_of_model(model)
    notes = []
    if region is not None and model.sex != "total":
        text = (
            "The regional models have no data by sex: the contrast between girls and boys is "
            "model A's, and is untested in these regions."
        )
        notes.append(Note("borrowed_sex_contrast", text))
    if region == SOUTH_ASIA:
        text = (
            "The south Asian model is fitted to NMR, IMR and U5MR. Its shape between those ages "
            "is borrowed from Africa, and is untested."
        )
        notes.append(Note("borrowed_age_pattern", text))
    return notes
