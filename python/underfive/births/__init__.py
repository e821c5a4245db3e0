"""Birth histories, read from the files that people have."""

from underfive.births.model import Births
from underfive.births.reading import BirthsLike, MissingAge, read_births

__all__ = ["Births", "BirthsLike", "MissingAge", "read_births"]
