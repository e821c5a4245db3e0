"""Layouts and containers as they are delivered, and the advice given about them."""

import bz2
import gzip
import io
import struct
import zipfile
import zlib

import inflate64
import numpy as np
import pandas as pd
import pytest
import rdata
from numpy.testing import assert_allclose, assert_array_equal

import underfive as u5
from underfive.files.formats import rfiles, statistical
from underfive.files.storage import archives

IPUMS = {"b5": "KIDALIVE", "b7": "KIDAGEDIEDIMP", "v005": "PERWEIGHT", "v021": "PSU"}
IPUMS |= {"b3": "KIDDOBCMC", "v008": "INTDATECMC"}


@pytest.fixture
def table():
    return u5.simulate.survey(2000, clusters=100, seed=1)


def rates(source, **options):
    return u5.direct.rates(u5.read_births(source, **options)).indicators()["estimate"]


def extract(table):
    return table[list(IPUMS)].fillna(999).astype(int).rename(columns=IPUMS)


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def test_a_zip_of_zips_lists_the_names_that_open_it(table, tmp_path):
    inner, path = (
        zipped({"x/bh.csv": table.to_csv(index=False), "x/wm.csv": ""}),
        tmp_path / "a.zip",
    )
    path.write_bytes(zipped({"one.zip": inner, "two.zip": inner}))
    with pytest.raises(u5.FileError, match=r"one.zip/x/bh.csv, two.zip/x/bh.csv"):
        u5.read_births(path)
    assert_allclose(rates(path, member="two.zip/x/bh.csv"), rates(table))


def test_limits_hold_in_nested_zips(monkeypatch):
    data = zipped({"in.zip": zipped({"a.csv": "0" * 5000})})
    monkeypatch.setattr("underfive._plumbing.limits.MOST_TABLE_BYTES", 1000)
    with pytest.raises(u5.FileError, match="limit"):
        archives.table_members(data, "a.zip")[0].read()
    with pytest.raises(u5.FileError, match="limit"):
        archives.table_members(zipped({"in.zip": "0" * 5000}), "a.zip")
    for _ in range(3):
        data = zipped({"in.zip": data})
    with pytest.raises(u5.FileError, match="nested"):
        archives.table_members(data, "a.zip")


def as_deflate64(text, stated_size):
    """A zip of one file, packed by a real encoder of Deflate64."""
    deflater = inflate64.Deflater()
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("a.csv", deflater.deflate(text) + deflater.flush())
    data = bytearray(buffer.getvalue())
    listing = data.rfind(b"PK\x01\x02")
    struct.pack_into("<H", data, listing + 10, 9)
    struct.pack_into("<I", data, listing + 16, zlib.crc32(text))
    struct.pack_into("<I", data, listing + 24, stated_size)
    return bytes(data)


def test_deflate64_with_long_matches_and_an_understated_size():
    text = np.random.default_rng(0).bytes(50_000) * 3 + bytes(300_000)
    assert archives.table_members(as_deflate64(text, len(text)), "a.zip")[0].read() == text
    with pytest.raises(u5.FileError, match="damaged"):
        archives.table_members(as_deflate64(text, 1000), "a.zip")[0].read()


def test_deflate64():
    # Without matches of the greatest length, Deflate is also valid Deflate64.
    text = "".join(f"{n},{n * n}\n" for n in range(20_000)).encode()
    data = bytearray(zipped({"a.csv": text}))
    listing = data.rfind(b"PK\x01\x02")
    for place in (8, listing + 10):
        struct.pack_into("<H", data, place, 9)
    assert archives.table_members(bytes(data), "a.zip")[0].read() == text
    data[listing + 16] ^= 1
    with pytest.raises(u5.FileError, match="checksum"):
        archives.table_members(bytes(data), "a.zip")[0].read()


def test_kinds_of_file(tmp_path):
    frame = pd.DataFrame({"sex": pd.Categorical(["f", "m"]), "q": [1.5, 2.5]})
    frame.to_excel(tmp_path / "a.xlsx")
    assert not archives.is_archive((tmp_path / "a.xlsx").read_bytes())
    assert archives.is_archive(zipped({"a.csv": "a"}))
    frame.to_stata(tmp_path / "a.dta", write_index=False)
    data = (tmp_path / "a.dta").read_bytes()
    assert statistical.kind_of(data, "download") == ".dta"
    whole = statistical.read_whole(data, "a", ".dta", None)
    assert whole.to_numpy().tolist() == [["f", 1.5], ["m", 2.5]]


def test_bzip2_and_lists_of_r_frames(table, tmp_path):
    (tmp_path / "a.csv.bz2").write_bytes(bz2.compress(table.to_csv(index=False).encode(), 1))
    assert_allclose(rates(tmp_path / "a.csv.bz2"), rates(table))
    if not hasattr(rdata, "write_rda"):
        pytest.skip("this version of rdata cannot write")
    numbers, path = table.select_dtypes("number").astype(float), tmp_path / "a.rda"
    rdata.write_rda(path, {"both": {"few": numbers[:9], "all": numbers}})
    assert list(rfiles.read_frames(path.read_bytes(), "a", ".rda")) == ["both$few", "both$all"]
    with pytest.raises(u5.FileError, match="--sheet"):
        u5.read_births(path)
    assert_allclose(rates(path, sheet="all"), rates(table))


@pytest.mark.parametrize("ending", ["sps", "xml", "dct"])
def test_flat_files_marked_trimmed_and_packed(table, tmp_path, ending):
    data = table[["b3", "v008", "v005", "b5", "b7"]].astype("Int64")
    cells = data.astype("string").fillna("").to_numpy()
    lines = ["".join(cell.rjust(9) for cell in row).rstrip() + "\r\n" for row in cells]
    (tmp_path / "x.dat.gz").write_bytes(gzip.compress("".join(lines).encode("utf-8-sig")))
    start, field, end = {
        "sps": ("data list file='x.dat' /\n", " {0} {1}-{2}\n", ".\n"),
        "xml": (
            "<a xmlns='d'>",
            "<var name='{0}'><location StartPos='{1}' EndPos='{2}'/></var>",
            "</a>",
        ),
        "dct": ("infile dictionary {\n", " _column({1}) long {0} %9f\n", "}\n"),
    }[ending]
    fields = "".join(field.format(name, 9 * n + 1, 9 * n + 9) for n, name in enumerate(data))
    (tmp_path / f"x.{ending}").write_text(start + fields + end, "utf-8-sig")
    assert_allclose(rates(tmp_path / "x.dat.gz"), rates(table))


def test_no_column_of_survival(table):
    assert_allclose(rates(table.drop(columns="b5")), rates(table))
    assert_allclose(rates(extract(table).drop(columns="KIDALIVE")), rates(table))
    with pytest.raises(u5.InputError, match="empty for the living"):
        u5.read_births(table.drop(columns="b5").fillna({"b7": 0}))


@pytest.mark.parametrize("letter", "bp")
def test_only_live_births_of_a_pregnancy_file_count(table, letter):
    lost = table[:30].assign(p32=2, b5=np.nan, b6=np.nan, b7=np.nan)
    both = pd.concat([table.assign(p32=1), lost])
    births = u5.read_births(both.rename(columns={f"b{n}": f"{letter}{n}" for n in range(3, 8)}))
    assert births.counts["not_live_births"] == 30
    assert_allclose(rates(births), rates(table))


def test_older_mics_with_an_incomplete_interview(table):
    unit, number = np.divmod(table["b6"], 100)
    mics = table[["v021", "v008", "b3", "v005"]].set_axis(
        ["HH1", "cmcdoiw", "ccdob", "wmweight"], axis=1
    )
    mics = mics.assign(BH5=2 - table["b5"], BH9A=unit, BH9B=number, strata=table["v022"])
    births = u5.read_births(pd.concat([mics, pd.DataFrame({"wmweight": [0]})]))
    assert "strata strata" in births.design_description
    assert_allclose(rates(births), rates(table))


def test_deaths_that_all_lack_an_age_are_never_dropped(table):
    faulty = table.assign(b6=np.nan, b7=np.nan, months=table["b7"])
    for policy in ("impute", "drop"):
        with pytest.raises(u5.InputError, match=r"Map the column.*age_at_death"):
            u5.read_births(faulty, missing_age=policy)
    assert_allclose(rates(faulty, columns={"age_at_death": "months"}), rates(table))


def test_ipums_in_local_calendars_and_wide(table):
    data = extract(table)
    local = data.assign(INTDATECMC_ET=data["INTDATECMC"] - 92).drop(columns="INTDATECMC")
    for each in (local, local.assign(KIDDOBCMC_ET=data["KIDDOBCMC"] - 92, KIDDOBCMC=9999)):
        births = u5.read_births(each)
        assert_array_equal([births.birth, births.interview], [table["b3"], table["v008"]])
    wide = data.rename(columns=lambda name: name + "_01" * name.startswith("KID"))
    wide = wide.assign(KIDDOBCMC_02=9999, KIDALIVE_02=9, KIDAGEDIEDIMP_02=999)
    assert_allclose(rates(wide), rates(table))


@pytest.mark.parametrize("months", [12, 60])
def test_pooled_rounds_each_get_their_design(table, months):
    earlier = table.assign(b3=table["b3"] - months, v008=table["v008"] - months, v021=0)
    pooled = u5.direct.rates(pd.concat([table, earlier]), "exposure").indicators()
    alone = u5.direct.rates(table, "exposure").indicators()[["estimate", "std_error"]]
    assert pooled["survey_round"].nunique() == 2
    assert_allclose(pooled[list(alone)], pd.concat([alone, alone]))


def test_subgroups_get_labels_and_a_note_on_spelling(table):
    found = u5.direct.rates(table, by="v025").indicators()
    assert found["v025_label"].unique().tolist() == ["urban", "rural"]
    table["place"] = np.where(table["v025"] == 1, "S\u00e3o Paulo", "sa\u0303o  paulo")
    assert "differ only by case" in " ".join(u5.direct.rates(table, by="place").notes())


def test_special_numbers_of_b6_start_at_91(table):
    table.loc[0, ["b3", "b5", "b6", "b7"]] = [table["v008"][0] - 120, 0, 294, 7]
    assert u5.read_births(table).death_lower[0] == 7
