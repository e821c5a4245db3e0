"""`underfive quality`: checks on a survey's birth histories."""

from dataclasses import dataclass
from typing import Annotated

from underfive import direct
from underfive.cli import output, surveys
from underfive.cli.declaring import Request, option
from underfive.cli.text import text_table


@dataclass(frozen=True, kw_only=True)
class QualityRequest(Request):
    """The options of `underfive quality`."""

    survey: surveys.SurveyArgument
    by: surveys.ByOption = None
    recall: Annotated[
        int,
        option(
            "YEARS",
            "Check the births of so many years before the interview.",
            "--recall",
            "--years",
        ),
    ] = 20
    cutoff_year: Annotated[
        int | None,
        option(
            "YEAR",
            "The first year of births that the health questions covered. Interviewers may move "
            "births to before it.",
        ),
    ] = None
    reading: surveys.SurveyFile
    out: output.Output


def quality(request: QualityRequest) -> None:
    """Heaping, omission and displacement in a survey's birth histories.

    \b
    underfive quality ZZBR62DT.ZIP --plot ages.png
    """
    request.out.check(request.survey)
    request.typed.check(surveys.reading_rules([request.survey]))
    births = request.reading.read(request.survey)
    output.note(births.notes)
    result = direct.quality(
        births, request.by, years=request.recall, cutoff_year=request.cutoff_year
    )
    if request.out.is_for_reading:
        print(text_table(result.table(), 3))
    else:
        request.out.write(result.table())
    request.out.draw(result.plot)
