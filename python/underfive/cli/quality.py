"""`underfive quality`."""

from typing import Annotated

from underfive import direct
from underfive.cli import output, surveys
from underfive.cli.declaring import option


def quality(
    *,
    births: surveys.BirthsArgument,
    by: surveys.ByOption = None,
    years: Annotated[
        int, option("YEARS", "Check the births of so many years before the interview.")
    ] = 20,
    cutoff_year: Annotated[
        int | None,
        option(
            "YEAR",
            "The first year of births that the health questions covered. Interviewers may move "
            "births to before it.",
        ),
    ] = None,
    reading: surveys.SurveyFile,
    out: output.Output,
) -> None:
    """Heaping, omission and displacement in a survey's birth histories.

    \b
    underfive quality ZZBR62DT.ZIP --plot ages.png
    """
    out.check(births)
    survey = reading.read(births)
    output.note(survey.notes)
    result = direct.quality(survey, by, years=years, cutoff_year=cutoff_year)
    out.deliver(result.table, lambda: output.text_table(result.table(), 3))
    out.draw(result.plot)
