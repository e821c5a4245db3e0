"""The same births give the same rates in every layout and container."""

import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata
from numpy.testing import assert_allclose

import underfive as u5

LABELS = {"v025": {1: "urban", 2: "rural"}}


@pytest.fixture(scope="module", params=["simulated", "model"])
def table(request):
    if request.param == "simulated":
        return u5.simulate.survey(4000, seed=3)
    names = list(u5.simulate.survey(100))
    return pd.read_csv(request.getfixturevalue("shared") / "data/dhs_model_births.csv")[names]


def rates(source, by="v025", **options):
    births = u5.read_births(source, **options)
    results = [
        u5.direct.rates(births, method, by=by).indicators() for method in ("cohort", "exposure")
    ]
    return pd.concat(results)[[by, "estimate", "std_error"]].to_numpy(float)


def wide(table, separator):
    women = table.filter(regex="^(caseid|v)").drop_duplicates("caseid").set_index("caseid")
    slots = table.pivot(
        index="caseid", columns="bidx", values=["b3", "b4", "b5", "b6", "b7"]
    ).astype(float)
    slots.columns = [f"{name}{separator}{slot:02}" for name, slot in slots.columns]
    return women.join(slots).reset_index()


def zipped(path, members):
    with zipfile.ZipFile(path / "ZZBR62.ZIP", "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path / "ZZBR62.ZIP"


def flat(table, path, kind):
    widths = {name: 15 if name == "caseid" else 8 for name in table}
    starts = dict(zip(widths, np.cumsum([1, *widths.values()]), strict=False))
    text = table.astype({"b6": "Int64", "b7": "Int64"}).astype("string").fillna("")
    data = "\r\n".join(
        pd.DataFrame({name: text[name].str.rjust(widths[name]) for name in table}).sum(axis=1)
    )
    spans = {name: f"{starts[name]}-{starts[name] + widths[name] - 1}" for name in table}
    dictionary = {
        "DCT": 'infix dictionary using "c:\\x.dat" {\n1 lines\n'
        + "".join(f"long {n} 1: {s}\n" for n, s in spans.items())
        + "}",
        "dct": "dictionary {\n"
        + "".join(f"long {name} %{width}f\n" for name, width in widths.items())
        + "}",
        # Set in several columns, and with a name repeated.
        "SPS": "DATA LIST FILE='c:/x.dat' RECORDS=1\n /\n"
        + "  ".join(f"{n.upper()} {s}" for n, s in spans.items())
        + " B3 1-2\n.\n",
        "DCF": "".join(
            f"[Item]\nLabel=é\nName={name.upper()}\nStart={starts[name]}\nLen={width}\n\n"
            "[ValueSet]\nName=X\nValue=1;urban\nValue=1;again\nValue=2;rural\n\n"
            for name, width in widths.items()
        ),
    }[kind]
    return zipped(path, {"ZZBR62FL.DAT": data, f"ZZBR62FL.{kind}": dictionary.encode("latin1")})


def write_rds(table, path):
    if not hasattr(rdata, "write_rds"):
        pytest.skip("this version of rdata cannot write")
    rdata.write_rds(path, table.drop(columns="caseid").astype(float))


def saved(write, name):
    def save(table, path):
        write(table, str(path / name))
        return path / name

    return save


stata = saved(lambda t, p: pyreadstat.write_dta(t, p, variable_value_labels=LABELS), "a.dta")
WRITERS = {
    "stata": stata,
    "stata zip": lambda t, p: zipped(
        p, {"ZZBR62FL.DTA": stata(t, p).read_bytes(), "ZZBR62FL.MAP": ""}
    ),
    "spss": saved(lambda t, p: pyreadstat.write_sav(t.rename(columns=str.upper), p), "a.SAV"),
    "stata wide": lambda t, p: stata(wide(t, "_"), p),
    "spss wide": saved(
        lambda t, p: pyreadstat.write_sav(wide(t, "$").rename(columns=str.upper), p), "a.sav"
    ),
    "tsv.gz": saved(lambda t, p: t.to_csv(p, sep="\t", index=False), "a.tsv.gz"),
    "semicolons": saved(
        lambda t, p: t.to_csv(p, sep=";", decimal=",", index=False, encoding="utf-16"), "a.csv"
    ),
    "streamed csv": saved(lambda t, p: t.assign(note="x" * 800).to_csv(p, index=False), "a.csv"),
    "xlsx": saved(lambda t, p: t.to_excel(p, index=False, engine="xlsxwriter"), "a.xlsx"),
    "parquet": saved(lambda t, p: t.to_parquet(p), "a.parquet"),
    "rds": saved(write_rds, "a.rds"),
    **{
        f"flat {kind}": lambda t, p, kind=kind: flat(t, p, kind)
        for kind in ("DCT", "dct", "SPS", "DCF")
    },
}


@pytest.mark.parametrize("form", WRITERS)
def test_every_container(table, form, tmp_path):
    assert_allclose(rates(WRITERS[form](table, tmp_path)), rates(table), rtol=1e-9)


def test_sas():
    # No Python library writes SAS, so 600 simulated births are stored as ReadStat wrote them.
    path = Path(__file__).with_name("simulated_sas.zip")
    assert_allclose(rates(path, member="ZZBR62FL.SAS7BDAT"), rates(path, member="births.csv"))


def test_mics(table, tmp_path):
    unit, number = np.divmod(table["b6"], 100)
    mics = pd.DataFrame(
        {
            "HH1": table["v021"],
            "HH6": table["v025"],
            "stratum": table["v022"],
            "WDOI": table["v008"],
            "BH4C": table["b3"],
            "BH5": 2 - table["b5"],
            "BH9U": unit,
            "BH9N": number,
            "BH9C": table["b7"].fillna(0),
            "wmweight": table["v005"] / 1e6,
        }
    )
    pyreadstat.write_sav(mics, str(tmp_path / "bh.sav"))
    download = zipped(
        tmp_path, {"MICS6/bh.sav": (tmp_path / "bh.sav").read_bytes(), "MICS6/wm.sav": ""}
    )
    assert_allclose(rates(download, by="hh6"), rates(table), rtol=1e-9)


def test_ipums_samples_stay_apart(table):
    one = pd.DataFrame(
        {
            "KIDDOBCMC": table["b3"],
            "INTDATECMC": table["v008"],
            "KIDALIVE": table["b5"],
            "KIDAGEDEATH": table["b6"].fillna(999),
            "KIDAGEDIEDIMP": table["b7"].fillna(999),
            "PERWEIGHT": table["v005"] / 1e6,
            "PSU": table["v021"],
            "STRATA": table["v022"],
            "URBAN": table["v025"],
            "SAMPLE": 1,
        }
    )
    pooled = pd.concat([one, one.assign(SAMPLE=2, KIDALIVE=1, KIDAGEDIEDIMP=999)])
    found = (
        u5.direct.rates(pooled, "exposure")
        .indicators()
        .set_index("SAMPLE")[["estimate", "std_error"]]
    )
    assert_allclose(found.loc[1], u5.direct.rates(table, "exposure").indicators()[list(found)])
    assert (found.loc[2, "estimate"] == 0).all()
    assert_allclose(rates(one, by="urban"), rates(table))


def test_mapping_with_none_of_the_usual_names(table):
    roles = {
        "birth": "b3",
        "interview": "v008",
        "died": "b5",
        "age_at_death": "b7",
        "reported_age": "b6",
        "weight": "v005",
        "cluster": "v021",
        "strata": "v022",
    }
    own = pd.DataFrame({f"my {role}": table[name] for role, name in roles.items()}).assign(
        area=table["v025"]
    )
    own["my died"] = own["my died"].map({0: "Yes", 1: "No"})
    assert_allclose(
        rates(own, by="area", columns={role: f"my {role}" for role in roles}), rates(table)
    )


@pytest.mark.parametrize(
    "name", ["dhs_births_labelled.csv.gz", "dhs_women_wide_labelled.csv.gz", "zzbr.rda"]
)
def test_files_of_users(shared, name):
    found, expected = (
        pd.concat(
            [u5.direct.rates(births, method).indicators() for method in ("cohort", "exposure")]
        )
        for births in map(
            u5.read_births,
            [shared / "data/user_files" / name, shared / "data/dhs_model_births.csv"],
        )
    )
    assert_allclose(
        found[["estimate", "std_error"]], expected[["estimate", "std_error"]], rtol=1e-9
    )


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("dhs_children_recode.csv.gz", "children's recode.*BR"),
        ("ZZMR61FL.DTA", "no birth history.*BR"),
    ],
)
def test_wrong_files_name_the_right_one(shared, name, message):
    with pytest.raises(u5.FileError, match=message):
        u5.read_births(shared / "data/user_files" / name)


@pytest.mark.parametrize("form", ["stata zip", "flat DCF", "stata wide"])
def test_labels_stand_beside_codes(form, tmp_path):
    found = u5.direct.rates(
        WRITERS[form](u5.simulate.survey(1000), tmp_path), by=["v025", "b4"]
    ).indicators()
    assert found[["v025", "v025_label", "b4"]].drop_duplicates().to_numpy().tolist() == [
        [1, "urban", 1],
        [1, "urban", 2],
        [2, "rural", 1],
        [2, "rural", 2],
    ]


@pytest.mark.parametrize(
    "form", ["stata", "stata zip", "spss", "tsv.gz", "streamed csv", "xlsx", "rds"]
)
def test_a_file_cut_short_is_refused(form, tmp_path):
    path = WRITERS[form](u5.simulate.survey(8000), tmp_path)
    content = path.read_bytes()
    path.write_bytes(
        content[: content.rfind(b",x") - 9 if form == "streamed csv" else len(content) * 2 // 3]
    )
    with pytest.raises(u5.FileError):
        u5.read_births(path)


def test_an_ambiguous_zip_lists_its_files(tmp_path):
    content = stata(u5.simulate.survey(1000), tmp_path).read_bytes()
    path = zipped(tmp_path, {"one.dta": content, "two.dta": content})
    with pytest.raises(u5.FileError, match=r"one\.dta, two\.dta"):
        u5.read_births(path)
    assert len(u5.read_births(path, member="two.dta")) == 1000


def test_a_changed_file_is_noticed(tmp_path):
    births = u5.read_births(stata(u5.simulate.survey(1000), tmp_path))
    stata(u5.simulate.survey(900), tmp_path)
    with pytest.raises(u5.FileError, match="changed"):
        births.column("v025")


@pytest.mark.parametrize("ending", ["csv", "dta"])
def test_5000_columns_take_memory_for_the_needed_ones(ending, tmp_path):
    women = wide(u5.simulate.survey(6000), "_")
    women = women.join(pd.DataFrame(np.ones((len(women), 5000), np.int8)).add_prefix("x"))
    path = tmp_path / f"women.{ending}"
    women.to_csv(path, index=False) if ending == "csv" else women.to_stata(path, write_index=False)
    tracemalloc.start()
    count = len(u5.read_births(path))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 6000
    assert peak < women.size * 8 / 4
