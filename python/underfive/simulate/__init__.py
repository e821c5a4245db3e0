"""Surveys in DHS coding, drawn from known mortality."""

from underfive.simulate.surveys import survey

__all__ = ["survey"]
