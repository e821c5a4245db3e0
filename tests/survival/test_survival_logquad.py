import numpy as np
import pytest

import underfive as u5
from underfive import survival

pytestmark = pytest.mark.filterwarnings("ignore::underfive.FitWarning")


def misfits(seeds, truth, **options):
    surveys = (u5.simulate.survey(30_000, seed=seed, **truth) for seed in range(seeds))
    fits = (survival.fit_logquad(each, replicates=100, **options) for each in surveys)
    return np.mean([each.indicators("imr")["flags"].str.contains("misfit") for each in fits])


def test_misfit_is_flagged_and_a_good_fit_seldom():
    assert misfits(4, {"country": "Niger"}, model="A") > 0.8
    assert misfits(20, {"country": "Niger"}) < 0.12


@pytest.mark.parametrize(
    ("columns", "name"),
    [
        ({"v000": "NI6"}, "sub_saharan_africa (NER)"),
        ({"v000": "IA7"}, "south_asia"),
        ({"v000": "NC4"}, "A"),
        ({"v000": "ZZ6"}, "A"),
    ],
)
def test_a_survey_chooses_by_its_own_code(columns, name):
    found = survival.fit_logquad(u5.simulate.survey(6000).assign(**columns), replicates=20)
    assert found.model.name == name
    assert ("--country" in " ".join(found.notes()[:2])) == (columns["v000"] == "ZZ6")


def test_pooled_surveys_each_get_their_own_model():
    births = u5.simulate.survey(12_000)
    births["v000"] = np.where(births["v001"] % 2, "NI6", "IA7")
    found = survival.fit_logquad(births, replicates=20).parameters()
    assert found.groupby("v000")["model"].first().tolist() == [
        "south_asia",
        "sub_saharan_africa (NER)",
    ]


def test_it_has_its_place_in_the_comparison():
    births = u5.simulate.survey(40_000, country="Niger")
    rows = [
        survival.compare(births, by="v025", replicates=100, **options).table()
        for options in ({}, {"model": "A", "families": ["weibull", "logquad"]})
    ]
    right, wrong = (each[each["family"] == "logquad"] for each in rows)
    assert right.index.tolist() == [11, 23]
    assert right["score"].mean() > wrong["score"].mean() + 0.2
    assert wrong["flags"].str.contains("misfit").all()
    assert "sub_saharan_africa (NER)" in u5.report.render(births[:8000], replicates=20)
