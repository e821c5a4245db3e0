"""Age labels as offices write them. The expected ages are worked out by hand."""

import math

import pytest

from underfive.files.labels import age_labels

YEAR = 365.25
MONTH = YEAR / 12
LABELS_OF_SPAN = {
    (0, 1): ["Early neonatal Under 1 day", "Menos de 24 horas", "menos de un día"],
    (1, 7): ["1 day and under 1 week", "Early neonatal 1 day and under 1 week", "D1-6"],
    (0, 7): ["01.0 a 6 días", "D_LT7", "moins de sept jours (b)", "a) 0-6 days", "0-6 (d)"],
    (7, 28): [
        *("02.7 a 27 días", "2. 7-27 days", "De 7 a 27 dias", "1 week and under 4 weeks"),
        *("Late neonatal, under 28 days", "entre 7 y 27 días", "D7T27", "Néonatale tardive"),
    ],
    (0, 28): [
        *("Neonatal, age at time of death, 0 to 27 days", "Neonatal (0-27 days)", "DAYS0-27"),
        *("under twenty-eight days", "0-27 days (neonatal)", "Neonatal - under 28 days"),
    ],
    (28, YEAR): ["03.28 días a 11 meses", "Postneonatal 28 days or over", "Post-neonatal[note 3]"],
    (MONTH, YEAR): ["Post-neonatal, age at time of death, 1 to 11 months", "M1T11"],
    (0, YEAR): [
        *("moins d'un an", "Moins d\u2019un an (b)", "menores de un año", "Menor de um ano"),
        *("Y_LT1", "AGELT1", "under one", "Total infant", "< 1 year*", "Menores de 1 año 1/"),
    ],
    (YEAR, 2 * YEAR): ["Y1", "04.1 año", "1 (2)"],
    (YEAR, 5 * YEAR): [
        *("De 1 a 4 años", "Y1-4", "AGE1-4", "Childhood 1\u20134 years", "1-4\u00b9"),
        *("de un à quatre ans", "AGEGROUP_YEARS01-04", "1 but under 5"),
    ],
    (0, 5 * YEAR): ["Y0T4", "Y_LT5", "Y_LE4", "under five years", "Under-five", "Children under 5"],
    (85 * YEAR, math.inf): [
        *("85 y más", "85 anos e mais", "85 ans ou plus", "Y_GE85", "AGE85PLUS", "85 et +"),
        *("85 y más años", "85 or over", "\u226585", "85 años o más"),
    ],
}


@pytest.mark.parametrize(("span", "texts"), LABELS_OF_SPAN.items())
def test_labels_in_four_languages_and_in_codes(span, texts):
    read = {text: (age_labels.parse(text) or ())[:2] for text in texts}
    assert read == dict.fromkeys(texts, span)


@pytest.mark.parametrize(
    "text",
    [
        *("Stillbirth and neonatal - under 28 days", "Perinatal", "Mothers aged 15-19", "5-Sept"),
        *("Infant 1-4 years", "Infant mortality rate", "Infant deaths", "Total", "Childhood"),
        *("over 4", "4 years and under", "Neonatal and postneonatal", "Y_OPEN", ""),
    ],
)
def test_what_is_no_age_or_could_be_two(text):
    assert age_labels.parse(text) is None


def spans(*texts):
    labels = age_labels.parse_column(texts)
    span_of_label = age_labels.spans(labels)
    return [span_of_label[label] for label in labels]


def test_a_numbering_is_proved_by_its_column():
    assert spans("09.0 a 14", "10.15 a 19")[1] == (15 * YEAR, 20 * YEAR)
    assert spans("1 - 0 a 6 días", "2 - 7 a 27 días") == [(0, 7), (7, 28)]
    assert spans("0-0", "1-4", "5-9")[1] == (YEAR, 5 * YEAR)
    assert spans("0.0", "0.5", "1.0")[1] == (YEAR / 2, YEAR)


def test_open_groups_are_settled_by_their_neighbours():
    assert spans("28 days or over", "under 1 year")[0] == (28, YEAR)
    assert spans("28 days or over", "under 28 days")[0] == (28, math.inf)
    assert spans("Y_LT1", "Y1-4", "Y_OPEN")[2] == (5 * YEAR, math.inf)
