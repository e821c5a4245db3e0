import pandas as pd
import pytest

import underfive as u5
from underfive.countries import find_country, from_dhs_code, parse_country


@pytest.mark.parametrize(
    ("code", "names"),
    {
        "NER": ["ner", "NE", "Niger", " NIGER ", 562],
        "TZA": ["Tanzania", "United Republic of Tanzania", "Tanzanie"],
        "CIV": ["Côte d'Ivoire", "Cote d\u2019Ivoire", "ivory coast"],
        "COD": ["Congo, Dem. Rep.", "D.R. Congo", "Congo (Kinshasa)", "RD Congo", "Zaire"],
        "COG": ["Congo", "Congo, Rep.", "Republic of the Congo", "Congo-Brazzaville"],
        "GMB": ["Gambia, The", "The Gambia"],
        "GNB": ["Guinea Bissau", "Guiné-Bissau"],
        "ETH": ["Federal Democratic Republic of Ethiopia"],
        "SWZ": ["Swaziland", "Eswatini"],
        "PRK": ["Korea, Dem. People's Rep."],
        "KOR": ["Korea, Rep.", "South Korea"],
    }.items(),
)
def test_names_and_codes(code, names):
    assert [find_country(name) for name in names] == [code] * len(names)


def test_near_matches():
    with pytest.raises(u5.InputError, match=r"Nigeria \(NGA\) or Niger \(NER\)"):
        parse_country("Nigera")
    assert [find_country(text) for text in ("Korea", "", None, "Republic", True)] == [None] * 5


def test_dhs_codes_are_not_iso():
    codes = ["NI6", "IA7", "BU7", "MD5", "NM6", "LB7", "KE8", "ZZ6"]
    assert list(map(from_dhs_code, codes)) == [
        "NER",
        "IND",
        "BDI",
        "MDG",
        "NAM",
        "LBR",
        "KEN",
        None,
    ]


def test_every_name_of_un_igme(shared):
    table = pd.read_csv(shared / "data/igme_2017_medians.csv").drop_duplicates("iso3")
    assert table["country"].map(find_country).tolist() == table["iso3"].tolist()
