"""Maps, neighbours, names and GPS points as people have them."""

import json
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
import shapefile

import underfive as u5
from underfive import areas

NAMES = ["Ségou", "Nkhata Bay", "Mopti", "Kayes", "Likoma"]
#: Four squares that meet at a corner, and an island.
CORNERS = [(0, 0), (1, 0), (0, 1), (1, 1), (4, 4)]
PAIRS = {frozenset((NAMES[a], NAMES[b])) for a, b in [(0, 1), (0, 2), (1, 3), (2, 3)]}
BIRTHS = u5.simulate.survey(4000, areas=dict.fromkeys(NAMES, 1.0))


def ring(x, y, inset=0.0):
    low, high = inset, 1 - inset
    return [
        [x + a, y + b] for a, b in [(low, low), (low, high), (high, high), (high, low), (low, low)]
    ]


def geojson(insets=(0,) * 5, names=NAMES):
    features = [
        {
            "type": "Feature",
            "properties": {"COUNTRY": "Mali", "OBJECTID": number + 1, "NAME_2": name},
            "geometry": {"type": "Polygon", "coordinates": [ring(*corner, inset)]},
        }
        for number, (name, corner, inset) in enumerate(zip(names, CORNERS, insets, strict=True))
    ]
    return {"type": "FeatureCollection", "features": features}


def pairs_of(table):
    return {frozenset(pair) for pair in table.to_numpy().tolist()}


def fit(births=BIRTHS, neighbours=None, area="district", **more):
    return areas.fit(births, area, neighbours, years_before=[0, 15], draws=100, **more)


def write_shapefile(stem, encoding="utf-8"):
    with shapefile.Writer(str(stem), encoding=encoding) as target:
        target.field("ADM2_EN", "C")
        for name, corner in zip(NAMES, CORNERS, strict=True):
            target.poly([ring(*corner)])
            target.record(name)


def zipped(path, stems):
    with zipfile.ZipFile(path, "w") as archive:
        for part in (stem.with_suffix(end) for stem in stems for end in (".shp", ".dbf", ".shx")):
            archive.write(part, f"folder/{part.name}")
    return path


@pytest.mark.parametrize("insets", [(0,) * 5, (1e-6,) * 5, (-1e-4,) * 5, (5e-4, 0, 0, 0, 0)])
def test_borders_count_across_gaps_and_overlaps_and_corners_do_not(insets):
    assert pairs_of(areas.neighbours(geojson(insets))) == PAIRS


def test_malawi(shared):
    folder = shared / "data/areas"
    found = areas.neighbours(folder / "malawi_districts.geojson")
    assert pairs_of(found) == pairs_of(pd.read_csv(folder / "malawi_neighbours.csv"))
    assert len(found) == 53


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_shapefiles_loose_and_zipped_with_other_levels(tmp_path, encoding):
    write_shapefile(tmp_path / "adm2", encoding)
    with shapefile.Writer(str(tmp_path / "adm0")) as target:
        target.field("ADM0_EN", "C")
        target.poly([ring(0, 0, -9)])
        target.record("Mali")
    archive = zipped(tmp_path / "all.zip", [tmp_path / "adm0", tmp_path / "adm2"])
    for path in (tmp_path / "adm2.shp", archive):
        assert (
            pairs_of(areas.neighbours(path)) == pairs_of(fit(neighbours=path).neighbours()) == PAIRS
        )


def test_names_match_across_case_accents_and_spacing():
    found = fit(neighbours=geojson(names=["SEGOU", "Nkhatabay", " mopti", "Kayès", "LIKOMA"]))
    assert pairs_of(found.neighbours()) == PAIRS
    assert any("no neighbour" in note and "Likoma" in note for note in found.notes())


def test_names_that_fail_are_listed_on_both_sides_and_the_advice_works():
    wrong = geojson(names=["Ségou", "Nkata Bay", "Mopti", "Bamako", "Likoma"])
    message = r"Kayes.*'Nkhata Bay' \(perhaps 'Nkata Bay'\).* only in .*Bamako.*`rename`"
    for neighbours in (wrong, areas.neighbours(wrong)):
        with pytest.raises(u5.InputError, match=message):
            fit(neighbours=neighbours)
        found = fit(neighbours=neighbours, rename={"Nkhata Bay": "Nkata Bay", "Kayes": "Bamako"})
        assert len(found.neighbours()) == 4
        assert set(found.indicators()["flags"]) == {""}


def test_pairs_in_any_form_and_by_code_or_label(tmp_path):
    coded = BIRTHS.assign(v024=BIRTHS["district"].map({n: i + 1 for i, n in enumerate(NAMES)}))
    listed = [(1, 2), (1, 3), (2, 4), (4, 3), (3, 4), (2, 2), (4, 6)]
    pd.DataFrame(listed, columns=["area", "neighbour"]).to_csv(tmp_path / "pairs.csv", index=False)
    labels = {"v024": dict(enumerate(NAMES, 1))}
    coded.drop(columns="district").to_stata(tmp_path / "b.dta", value_labels=labels, version=118)
    mapping = {1: [2, 3], "04": [2.0, 3, 6]}
    for births, pairs in (
        (coded, listed),
        (coded, mapping),
        (tmp_path / "b.dta", tmp_path / "pairs.csv"),
    ):
        found = fit(births, pairs, "v024")
        table = found.indicators("u5mr")
        assert table["area"].tolist() == [1, 2, 3, 4, 5, 6]
        assert table["flags"].tolist() == [*[""] * 5, "no_clusters"]
        assert len(found.neighbours()) == 5
    assert table["area_label"].tolist() == [*NAMES, 6]
    # The map's own numbers agree with the codes only by chance.
    turned = fit(tmp_path / "b.dta", geojson(names=NAMES[::-1]), "v024")
    assert "Ségou" not in turned.neighbours().to_numpy()


def test_pairs_replace_those_of_the_map():
    found = fit(neighbours=[("likoma", "Kayes")], boundaries=geojson())
    assert (pairs_of(found.neighbours()), found.has_map) == ({frozenset(NAMES[3:])}, True)


def test_clusters_are_placed_from_a_gps_file(tmp_path):
    clusters = BIRTHS.drop_duplicates("v001").set_index("v001")["district"]
    points = np.array([CORNERS[NAMES.index(name)] for name in clusters]) + 0.5
    # One is displaced over the border of the map, and one has no position.
    points[:2] = [[-0.03, 0.5], [0, 0]]
    with shapefile.Writer(str(tmp_path / "MLGE7AFL")) as target:
        for name in ("DHSCLUST", "LONGNUM", "LATNUM"):
            target.field(name, "N", decimal=6)
        for number, (x, y) in zip(clusters.index, points.tolist(), strict=True):
            target.point(x, y)
            target.record(number, x, y)
    gps = zipped(tmp_path / "MLGE7AFL.ZIP", [tmp_path / "MLGE7AFL"])
    assert areas.locate(gps, geojson())["area"].tolist() == [NAMES[0], None, *clusters[2:]]
    found = fit(BIRTHS.drop(columns="district"), geojson(), None, gps=gps)
    named = fit(BIRTHS.assign(district=BIRTHS["district"].mask(BIRTHS["v001"] == 2)), geojson())
    pd.testing.assert_frame_equal(found.indicators(), named.indicators())
    assert any("100 births" in note and "no position" in note for note in found.notes())
    with pytest.raises(u5.InputError, match="no point for these clusters"):
        fit(BIRTHS.assign(v001=BIRTHS["v001"] + 1), geojson(), None, gps=gps)


def test_bad_maps_are_named(tmp_path, monkeypatch):
    write_shapefile(tmp_path / "cut")
    (tmp_path / "cut.shp").write_bytes((tmp_path / "cut.shp").read_bytes()[:300])
    write_shapefile(tmp_path / "alone")
    (tmp_path / "alone.dbf").unlink()
    point, broken = geojson(), geojson()
    point["features"][0]["geometry"] = {"type": "Point", "coordinates": [0, 0]}
    broken["features"][0]["geometry"]["coordinates"] = [[[0, "a"]]]
    texts = {
        "a.json": "{",
        "b.json": "[]",
        "c.json": json.dumps(point),
        "d.json": json.dumps(broken),
        "e.zip": "x",
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    expected = ["not valid GeoJSON", "FeatureCollection", "not a polygon", "outline of", "as a zip"]
    cases = dict(zip(texts, expected, strict=True))
    for name, message in (
        cases | {"cut.shp": "as a shapefile", "alone.shp": ".dbf", "f.json": "exist"}
    ).items():
        with pytest.raises(u5.InputError, match=message):
            areas.neighbours(tmp_path / name)
    with pytest.raises(u5.InputError, match=r"no field name\. Its fields are: COUNTRY"):
        areas.neighbours(geojson(), field="name")
    monkeypatch.setitem(sys.modules, "shapely", None)
    with pytest.raises(u5.InputError, match=r"underfive\[maps\]"):
        fit(neighbours=geojson())
    assert len(fit(neighbours=[NAMES[:2]]).neighbours()) == 1


UNEQUAL = u5.simulate.survey(9000, areas={"A": 0.4, "B": 1, "C": 2.5}, cluster_variation=0)
CODED = UNEQUAL.assign(v024=UNEQUAL["district"].map({"A": 1, "B": 2, "C": 3}))


def in_order(found):
    return found.indicators("u5mr").sort_values("estimate")["area"].tolist()


def labelled(path, labels, table=CODED):
    labels = {"v024": dict(enumerate(labels, 1))}
    table.drop(columns="district").to_stata(path, value_labels=labels, version=118)
    return path


def test_renaming_moves_each_areas_own_data():
    shifted = fit(CODED, [(2, 3), (3, 4)], "v024", rename={1: 2, 2: 3, 3: 4})
    assert in_order(shifted) == [2, 3, 4]
    swap, direct = (
        {"A": "C", "C": "A"},
        u5.direct.rates(UNEQUAL, years_before=[0, 15], by="district"),
    )
    assert (
        in_order(fit(UNEQUAL, rename=swap))
        == in_order(areas.smooth(direct, rename=swap))
        == [*"CBA"]
    )
    assert len(fit(UNEQUAL, {"A": "B", "C": None}).neighbours()) == 1


def test_areas_that_share_a_name_are_not_merged_in_silence(tmp_path):
    path = labelled(tmp_path / "b.dta", ["Central", "North", "central"])
    assert in_order(fit(path, None, "v024")) == in_order(fit(path, [(1, 2)], "v024")) == [1, 2, 3]
    with pytest.raises(u5.InputError, match="codes 1, 3 are all called"):
        fit(path, [("Central", "North")], "v024")
    assert in_order(fit(path, [("Central", "North")], "v024", rename={3: "Mid"}))[-1] == "Mid"
    accented = UNEQUAL.replace({"A": "Pará", "C": "Para"})
    assert any("taken as one area" in note for note in fit(accented).notes())
    assert in_order(fit(accented, rename={"Para": "Other"})) == ["Pará", "B", "Other"]


def test_surveys_that_code_areas_differently_go_by_their_labels(tmp_path):
    other = CODED.assign(v024=4 - CODED["v024"])[:-1]
    both = [labelled(tmp_path / "a.dta", "ABC"), labelled(tmp_path / "b.dta", "CBA", other)]
    assert in_order(fit(both, [("A", "B")], "v024")) == [*"ABC"]
    with pytest.raises(u5.InputError, match="different codes"):
        fit(both, [(1, 2)], "v024")
