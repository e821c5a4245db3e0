"""The sections, put together as one HTML page or a workbook."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from underfive import __version__
from underfive._plumbing.limits import capped_list
from underfive._plumbing.runtime import Progress
from underfive._plumbing.warnings import quietly
from underfive.births import BirthsLike, read_births
from underfive.design import Design
from underfive.errors import InputError, UnderfiveError
from underfive.files import atomic_path, check_output_path, write_workbook
from underfive.logquad import ModelLike, predict
from underfive.report import background, sections, smoothed, workbook
from underfive.report.background import MOST_SUBGROUPS
from underfive.report.blocks import Block, Text
from underfive.survival import Heaping, heaping_windows
from underfive.typing import StrPath

ENDINGS = (".html", ".htm", ".xlsx")
_TITLE = "Child mortality"

#: Each title, its section, and whether the page may go on without it.
_SECTIONS = (
    ("Headline rates", sections.headline, False),
    ("What was read and assumed", sections.reading, False),
    ("Data quality", sections.quality, False),
    ("The mortality table", sections.dhs_table, False),
    ("Background characteristics", background.tables, False),
    ("Survival curves", sections.curves, True),
    ("The log-quadratic model", sections.log_quadratic, True),
    ("The annual trend", smoothed.trend, True),
)
_AREAS = ("Small areas", smoothed.small_areas, False)


def render(
    births: BirthsLike,
    *,
    periods: Iterable[int | str] | None = None,
    years_before: Iterable[int] | None = None,
    by: str | Sequence[str] = (),
    heaping: Heaping | None = None,
    country: str | None = None,
    model: ModelLike = None,
    areas: Mapping[str, Any] | None = None,
    title: str = _TITLE,
    replicates: int = 500,
    seed: int = 0,
    progress: Progress | None = None,
) -> str:
    """The mortality chapter of one survey, as a self-contained page.

    Args:
        births: Birth histories, or a path to them.
        periods: The edges of calendar periods, as years or as months such as "2003-09".
        years_before: The edges of periods in years before the interview. By default 0, 5, 10,
            15.
        by: Columns that each get a table, beside the standard background characteristics.
        heaping: The windows of the survival curves, as in `survival.fit`.
        country: Chooses the log-quadratic model. By default, the survey's own.
        model: The log-quadratic model, in place of the country's.
        areas: Adds a section on small areas, with these arguments of `areas.fit`, such as
            `{"area": "v024", "neighbours": "regions.geojson"}`.
        title: The heading of the page.
        replicates: How many times the bootstrap resamples clusters.
        seed: Fixes whatever is random.
        progress: Called with the sections done and their number.

    Returns:
        The page, as HTML text.

    Examples:
        >>> import underfive as u5
        >>> "By residence" in u5.report.render(u5.simulate.survey(5000), replicates=20)
        True
    """
    import jinja2

    parts = _sections(
        births,
        periods=periods,
        years_before=years_before,
        by=by,
        heaping=heaping,
        country=country,
        model=model,
        areas=areas,
        replicates=replicates,
        seed=seed,
        progress=progress,
    )
    text = (Path(__file__).parent / "page.html").read_text("utf-8")
    template = jinja2.Template(
        text, autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined
    )
    with quietly():
        page: str = template.render(
            title=title, sections=parts, version=__version__, replicates=replicates, seed=seed
        )
    return page


def _sections(
    births: BirthsLike,
    *,
    periods: Iterable[int | str] | None = None,
    years_before: Iterable[int] | None = None,
    by: str | Sequence[str] = (),
    heaping: Heaping | None = None,
    country: str | None = None,
    model: ModelLike = None,
    areas: Mapping[str, Any] | None = None,
    replicates: int = 500,
    seed: int = 0,
    progress: Progress | None = None,
) -> list[tuple[str, list[Block]]]:
    found, columns = read_births(births), [by] if isinstance(by, str) else list(by)
    if not found.has_dates:
        raise InputError(
            "A report needs dates of birth. Map the role birth, or use `underfive rates`."
        )
    if found.sample_column:
        raise InputError(
            f"A report covers one survey, and {found.sample_column} holds several. "
            "Give each its own file."
        )
    for name in (name for name in columns if found.column(name).nunique() > MOST_SUBGROUPS):
        raise InputError(
            f"{name} has over {MOST_SUBGROUPS:,} values, too many for a page. Cut it into bands."
        )
    # A slip in the options must stop the report, not pass for a lack of data.
    Design(found.stratum_of_cluster, replicates=replicates, seed=seed)
    windows = None if heaping is None else heaping_windows(heaping)
    edges = {"periods": periods, "years_before": years_before}
    when = {name: None if each is None else capped_list(each, name) for name, each in edges.items()}
    with quietly():
        predict(0.05, model=model, country=country)
    resampling = {"heaping": windows, "replicates": replicates, "seed": seed}
    survey = sections.Survey(
        found, when, columns, resampling, {"country": country, "model": model}, areas
    )
    wanted = [*_SECTIONS, *[_AREAS] * bool(areas)]

    parts: list[tuple[str, list[Block]]] = []
    with quietly():
        # The page itself gives each result's doubts.
        for heading, section, optional in wanted:
            try:
                parts.append((heading, list(section(survey))))
            except UnderfiveError as error:
                if not optional:
                    raise
                parts.append(
                    (heading, [Text(f"This could not be estimated: {str(error).rstrip('.')}.")])
                )
            if progress:
                progress(len(parts), len(wanted))
    return parts


def write(births: BirthsLike, path: StrPath, **options: Any) -> None:
    """Write the report, whole or not at all.

    Args:
        births: Birth histories, or a path to them.
        path: A .html file for the page, or a .xlsx file for a workbook with a sheet for each
            table.
        **options: The other arguments of `render`.

    Examples:
        >>> import underfive as u5
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "tables.xlsx")
        ...     u5.report.write(u5.simulate.survey(5000), path, replicates=20)
    """
    target = check_output_path(path, ENDINGS)
    if target.suffix.lower() == ".xlsx":
        title = options.pop("title", _TITLE)
        write_workbook(workbook.sheets(title, _sections(births, **options)), target)
        return
    page = render(births, **options)
    with atomic_path(target) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")
