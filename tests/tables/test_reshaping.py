"""Transposes and pivots. Each file is written here from a table that is known."""

import io

import numpy as np
import pandas as pd
import pytest

import lrhurdle as lh
from lrhurdle.errors import InputError
from lrhurdle.tables import ReadWarning, read_table

RANDOM = np.random.default_rng(0)
COUNTS = RANDOM.negative_binomial(1, 0.1, (30, 6)) * (RANDOM.random((30, 6)) < 0.7)
ROWS = range(len(COUNTS))
SAMPLES = [f"S{number}" for number in range(1, 7)]
TISSUES = ["liver", "brain", "heart", "lung", "gut", "skin"]


def kinds(report):
    return [finding.kind for finding in report.findings if finding.warns]


def cells(table):
    """Each cell as it is written, with its limit."""
    return table.astype("str").fillna("").replace(r"\.0$", "", regex=True).to_numpy().tolist()


def in_rows(before, samples=SAMPLES, after=None, sep="\t"):
    table = pd.DataFrame(before | dict(zip(samples, COUNTS.T, strict=True)) | (after or {}))
    return table.to_csv(sep=sep, index=False), next(iter(before.values()))


def named(form):
    return [form.format(row + 1) for row in ROWS]


SIZES = RANDOM.integers(300, 9000, len(COUNTS))
FEATURES_IN_ROWS = {
    "mothur": (
        in_rows({"OTU": named("Otu{:03}")}, after={"Size": SIZES * 9, "Lineage": named("a;b{}")}),
        SAMPLES,
    ),
    "dada2": (
        in_rows({"": named("ASV{}")}, TISSUES, {"Kingdom": "Bacteria", "Genus": named("g{}")}),
        TISSUES,
    ),
    "metaphlan": (in_rows({"clade_name": named("k__B|s__{}"), "NCBI_tax_id": SIZES}, TISSUES), TISSUES),
    "nf-core": (in_rows({"gene_id": named("ENSMUSG{:011}"), "gene_name": named("Gm{}")}), SAMPLES),
    "deseq": (
        in_rows({"gene": named("Abc{}"), "baseMean": SIZES / 7, "log2FoldChange": SIZES / 1e4, "padj": 0.5}),
        SAMPLES,
    ),
    "entrez": (in_rows({"": np.sort(SIZES).tolist()}, sep=","), SAMPLES),
    "ncbi": (in_rows({"GeneID": list(range(2, 62, 2))}, [f"GSM12345{n}" for n in range(6)]), None),
    "fragpipe": (
        in_rows(
            {"Protein": named("sp|P1{:04}|X"), "Protein Length": SIZES}
            | {f"{s} Intensity": SIZES for s in SAMPLES},
            [f"{name} MaxLFQ Intensity" for name in SAMPLES],
        ),
        SAMPLES,
    ),
    "mzmine": (
        in_rows(
            {"row ID": list(range(1, 31)), "row m/z": SIZES / 9, "row retention time": SIZES / 900},
            [f"{name}.mzML Peak area" for name in TISSUES],
        ),
        [f"{name}.mzML" for name in TISSUES],
    ),
}


@pytest.mark.parametrize("tool", FEATURES_IN_ROWS)
def test_features_in_rows_are_offered_and_then_turned(read, tool):
    (text, features), samples = FEATURES_IN_ROWS[tool]
    table, report = read(text)
    assert len(table) == len(COUNTS) and kinds(report)[0] == "transpose"
    table, report = read(text, **report.findings[0].fixes[0].changes)
    assert list(table.columns) == ["sample", *map(str, features)]
    np.testing.assert_array_equal(table.iloc[:, 1:], COUNTS.T)
    assert samples is None or table["sample"].tolist() == samples
    assert "transpose" not in kinds(report) + kinds(read(text, transpose=False)[1])


def test_annotations_describe_the_new_columns_and_genes_go_by_their_values(read):
    text = "gene,length,S1,S2,S3,S4\nID2,907,5,0,9,31\nQ,1035,0,3,8,1\nRL,60,2,0,7,4\n"
    table, report = read(text, transpose=True)
    assert report.features.to_dict() == {"length": {"ID2": "907", "Q": "1035", "RL": "60"}}
    assert report.labels["Q"] == "length: 1035"
    assert list(lh.suggest_columns(table)) == ["ID2", "Q", "RL"]
    assert read(text, transpose=True, sample_columns=["S2", "length"])[0]["Q"].tolist() == [3, 1035]


def test_a_row_of_groups_above_the_features_becomes_a_column(read):
    table, _ = read("gene,S1,S2,S3\ngroup,ctrl,ctrl,drug\nA,1,2,3\nB,4,0,6\nC,0,8,9\n", transpose=True)
    assert table.iloc[2].tolist() == ["S3", "drug", 3, 6, 9]


@pytest.mark.parametrize(
    "text",
    [
        "Analyte,Units,RL,MW-1,MW-2,MW-3\nLead,ug/L,0.5,ND,1.2,<2\nZinc,ug/L,5,7,ND,9\nIron,mg/L,1,3,4,5\n",
        "Parameter;Unit;LOD;A;Q;B;Q;C;Q\nLead;ug/L;0,5;0,5;U;1,2;J;2;U\n"
        "Zinc;ug/L;5;7;;;U;9;\nIron;mg/L;1;3;;4;;5;\n",
        "CAS,Compound,MDL,Units,W1,W2,W3\n7439-92-1,Lead,0.5,ug/L,BDL,1.2,2 U\n"
        "7440-66-6,Zinc,5,ug/L,7,<MDL,9\n7439-89-6,Iron,1,mg/L,3,4,5\n",
    ],
)
def test_a_transposed_result_keeps_its_own_limit(read, text):
    assert kinds(read(text)[1])[0] == "transpose"
    table, report = read(text, transpose=True)
    assert cells(table[["Lead", "Zinc", "Iron"]].T) == [
        ["<0.5", "1.2", "<2"],
        ["7", "<5", "9"],
        ["3", "4", "5"],
    ]
    assert "mg/L" in report.labels["Iron"] and not kinds(report)


def test_absent_genes_go_only_if_the_table_would_be_too_wide(read, monkeypatch):
    text = "gene,S1,S2\nA,1,2\nB,0,0\nC,0,3\nD,0,\n"
    assert read(text, transpose=True)[0].shape == (2, 5)
    monkeypatch.setenv("LRHURDLE_MAX_COLUMNS", "3")
    table, report = read(text, transpose=True)
    assert list(table.columns) == ["sample", "A", "C"] and kinds(report) == ["columns_left_out"]
    with pytest.raises(InputError, match="LRHURDLE_MAX_COLUMNS"):
        read(text + "E,5,5\n", transpose=True)


def test_a_sparse_matrix_is_turned_and_stays_sparse(tmp_path):
    anndata, sparse = pytest.importorskip("anndata"), pytest.importorskip("scipy.sparse")
    genes = pd.DataFrame({"length": SIZES}, pd.Index(named("g{}"), dtype=object))
    anndata.AnnData(
        sparse.csr_matrix(COUNTS), genes, pd.DataFrame(index=pd.Index(SAMPLES, dtype=object))
    ).write_h5ad(tmp_path / "t.h5ad")
    table = read_table(tmp_path / "t.h5ad", transpose=True)
    assert table["sample"].tolist() == SAMPLES and isinstance(table["g1"].dtype, pd.SparseDtype)
    np.testing.assert_array_equal(table[named("g{}")].sparse.to_dense(), COUNTS.T)


def results():
    """Each as sample, day, analyte, unit, limit, value and whether it lies below the limit."""
    random = np.random.default_rng(1)
    for well in ("W1", "W2", "W3", "W4"):
        for day in ("2024-01-15", "2024-06-15"):
            for analyte, unit, size in (("Lead", "ug/L", 1), ("Zinc", "ug/L", 20), ("Nitrate", "mg/L", 300)):
                limit = size * random.choice([1, 2])
                value = round(size * random.lognormal(0.8), 1)
                yield well, day, analyte, unit, limit, max(value, limit), value < limit


LONG = pd.DataFrame(results(), columns=["well", "day", "analyte", "unit", "limit", "value", "below"])
WIDE = LONG.assign(text=np.where(LONG["below"], "<", "") + LONG["value"].astype(str)).pivot(
    index=["well", "day"], columns="analyte", values="text"
)[["Lead", "Zinc", "Nitrate"]]


def flags(below, other=""):
    return np.where(LONG["below"], below, other)


W, D, A, U, L, V = (LONG[name] for name in LONG.columns[:6])
LONG_RESULTS = {
    "water quality portal": {
        "ActivityStartDate": D,
        "MonitoringLocationIdentifier": W,
        "ResultIdentifier": 900 + LONG.index,
        "ResultDetectionConditionText": flags("Not Detected"),
        "CharacteristicName": A,
        "ResultMeasureValue": V.mask(LONG["below"]),
        "ResultMeasure/MeasureUnitCode": U.mask(LONG["below"]),
        "DetectionQuantitationLimitMeasure/MeasureValue": L,
        "DetectionQuantitationLimitMeasure/MeasureUnitCode": U,
    },
    "equis": {
        "sys_loc_code": W,
        "sample_date": D,
        "cas_rn": A.map({"Lead": "7-1", "Zinc": "7-2", "Nitrate": "1-3"}),
        "chemical_name": A,
        "analysis_date": A.map({"Lead": "2024-07-01"}).fillna("2024-07-02"),
        "result_value": V,
        "result_unit": U,
        "detect_flag": flags("N", "Y"),
        "reporting_detection_limit": L,
    },
    "cdisc": {
        "USUBJID": W,
        "LBDTC": D,
        "LBSEQ": LONG.index % 6,
        "LBTEST": A,
        "LBORRES": flags("<") + V.astype(str),
        "LBORRESU": U,
    },
    "words": {"Sample": W + " " + D, "Test": A, "Result": V.astype(str).mask(LONG["below"], "ND"), "MDL": L},
    "german": {
        "Probe": W,
        "Datum": D,
        "Stoff": A,
        "Zeichen": "",
        "Messwert": flags("<") + V.astype(str),
        "Einheit": U,
    },
    "no telling names": {"a": W + D, "b": A, "c": flags("<") + V.astype(str)},
}


@pytest.mark.parametrize("tool", LONG_RESULTS)
def test_long_results_are_offered_and_then_pivoted_with_their_limits(read, tool):
    text = pd.DataFrame(LONG_RESULTS[tool]).to_csv(index=False)
    table, report = read(text)
    assert len(table) == len(LONG) and kinds(report)[0] == "pivot"
    table, report = read(text, **report.findings[0].fixes[0].changes)
    assert cells(table[WIDE.columns]) == cells(WIDE) and list(table.columns[-3:]) == list(WIDE.columns)
    assert list(lh.suggest_columns(table)) == list(WIDE.columns)


def test_the_library_names_the_keyword_and_reshapes_nothing():
    with pytest.warns(ReadWarning, match="pivot=True"):
        assert len(read_table(LONG.to_csv(index=False).encode())) == len(LONG)
    with pytest.warns(ReadWarning, match="transpose=True"):
        assert len(read_table(FEATURES_IN_ROWS["nf-core"][0][0].encode())) == len(COUNTS)


@pytest.mark.parametrize(
    "table",
    [
        pd.DataFrame(
            COUNTS, columns=[f"S{n}" for n in range(6)], index=pd.Index(named("p{}"), name="subject")
        ),
        pd.DataFrame({"compound": named("c{}"), "mass": SIZES, "logp": SIZES / 3e3, "rings": COUNTS[:, 0]}),
        pd.DataFrame({"species": named("sp {}"), "wing": SIZES, "eggs": COUNTS[:, 0], "beak": COUNTS[:, 1]}),
        pd.DataFrame({"plant": np.repeat(TISSUES, 5), "dose": [1, 2, 3, 4, 5] * 6, "height": SIZES}),
    ],
)
def test_a_table_of_samples_gets_no_offer(read, table):
    assert not {"transpose", "pivot"} & set(kinds(read(table.to_csv(index=bool(table.index.name)))[1]))


TWICE = "sample,analyte,result\nA,Lead,1\nA,Zinc,5\nA,Lead,4\nB,Lead,2\nB,Zinc,6\nC,Lead,3\nC,Zinc,7\n"


@pytest.mark.parametrize(
    ("repeats", "lead"),
    [
        ("first", [1, 2, 3]),
        ("last", [4, 2, 3]),
        ("mean", [2.5, 2, 3]),
        ("sum", [5, 2, 3]),
        ("keep", [1, 4, 2, 3]),
    ],
)
def test_duplicates_are_refused_until_their_fate_is_chosen(read, repeats, lead):
    with pytest.raises(InputError, match="“A”, “Lead” has “1” and “4”.*duplicates.*repeats"):
        read(TWICE, pivot=True)
    assert read(TWICE, pivot=True, repeats=repeats)[0]["Lead"].tolist() == lead


def test_every_offer_for_duplicates_works_and_non_detects_are_not_averaged(read):
    for text, count in ((TWICE, 3), (TWICE.replace("Lead,1", "Lead,<1"), 2)):
        fixes = read(text)[1].findings[0].fixes
        assert len(fixes) == count and all("Lead" in read(text, **fix.changes)[0] for fix in fixes[:-1])
    with pytest.raises(InputError, match="needs plain numbers"):
        read(text, pivot=True, repeats="mean")
    table, report = read(TWICE.replace("Lead,4", "Lead,1"), pivot=True)
    assert table["Lead"].tolist() == [1, 2, 3] and kinds(report) == ["repeats"]


def test_units_and_fractions_never_share_a_column(read):
    text = (
        "site,analyte,fraction,result,unit\nA,Lead,Total,1,ug/L\nA,Lead,Dissolved,0.5,µg/l\n"
        "A,Zinc,Total,5,ug/L\n"
        "B,Lead,Total,2,ug/L\nB,Lead,Dissolved,0.7,ug/L\nB,Zinc,Total,0.006,mg/L\n"
    )
    table, report = read(text, pivot=True)
    assert list(table.columns[1:]) == [
        "Lead, Total",
        "Lead, Dissolved",
        "Zinc, Total (ug/L)",
        "Zinc, Total (mg/L)",
    ]
    assert kinds(report) == ["units"]


def test_counts_that_were_never_listed_can_be_zeros(read):
    long = pd.DataFrame(
        COUNTS, pd.Index(named("plot {}"), name="plot"), pd.Index(TISSUES, name="species")
    ).stack()
    text = long[long > 0].rename("count").to_csv()
    offer = next(own for own in read(text, pivot=True)[1].findings if own.kind == "zero_blanks")
    table, _ = read(text, pivot=True, **offer.fixes[0].changes)
    np.testing.assert_array_equal(table[TISSUES], COUNTS[COUNTS.any(axis=1)])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("a\n1\n2\n", {"pivot": True}, "needs a column of samples"),
        ("a\nx\ny\n", {"transpose": True}, "nothing to transpose"),
        (TWICE, {"pivot": True, "names_from": "test"}, "names_from names “test”"),
        (TWICE, {"pivot": True, "names_from": "result", "values_from": "result"}, "same column"),
        (TWICE, {"pivot": True, "transpose": True}, "Choose one"),
        (TWICE, {"pivot": True, "repeats": "max"}, "one of keep, mean"),
    ],
)
def test_a_reshape_that_cannot_be_done_says_why(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


def random_table(seed):
    """Counts, measurements, blanks, non-detects and levels, under awkward names."""
    random = np.random.default_rng(seed)
    height, columns = random.integers(3, 25), {}
    for place in range(random.integers(2, 12)):
        amounts = random.lognormal(random.normal(2, 2), 1, height)
        kind = random.integers(5) if place > 1 else random.integers(2)
        own = [
            random.poisson(amounts).astype(str),
            (amounts - 3).astype(str),
            np.where(random.random(height) < 0.3, "", amounts.astype(str)),
            np.where(
                random.random(height) < 0.3, random.choice(["<0.5", "<2", ">90"], height), amounts.astype(str)
            ),
            random.choice(["low", "high, very"], height),
        ][kind].astype(object)
        own[0] = own[0] if kind == 4 else "7"
        columns[random.choice(["g", "é ", "a,b", 'q"', "Total ", "ID"]) + str(place)] = own
    return pd.DataFrame(columns, pd.Index([f"s-{row}" for row in random.permutation(height)], name="sample"))


def saved(table, form):
    if form == "csv":
        return table.to_csv(index=False).encode()
    file = io.BytesIO()
    table.to_parquet(file) if form == "parquet" else table.to_excel(file, index=False)
    return file.getvalue()


@pytest.mark.parametrize("seed", range(60))
def test_a_round_trip_gives_the_table_back(read, seed):
    known, form = random_table(seed), ("csv", "csv", "parquet", "xlsx")[seed % 4]
    expected, _ = read(known.to_csv())
    assert expected.shape == (len(known), known.shape[1] + 1)
    turned = known.T.rename_axis("feature").reset_index()
    pd.testing.assert_frame_equal(read(saved(turned, form), transpose=True)[0], expected)
    long = known.reset_index().melt("sample").sample(frac=1, random_state=seed)
    table, _ = read(saved(long, form), pivot=True)
    in_order = table.set_index("sample").loc[known.index, known.columns].reset_index()
    pd.testing.assert_frame_equal(in_order, expected)


@pytest.mark.parametrize("layout", ["transpose", "pivot"])
def test_stored_floats_and_dates_pass_through_unchanged(read, layout):
    known = pd.DataFrame(
        RANDOM.normal(0, 1e-7, (4, 3)), pd.date_range("2024-01-01", periods=4, name="day"), list("abc")
    )
    if layout == "pivot":
        table, _ = read(saved(known.reset_index().melt("day"), "parquet"), pivot=True)
        assert table["day"].tolist() == known.index.tolist()
    else:
        table, _ = read(saved(known.set_axis(SAMPLES[:4]).T.reset_index(), "parquet"), transpose=True)
    np.testing.assert_array_equal(table[list("abc")], known)


@pytest.mark.parametrize("above", ["", "Exported table\n"])
def test_the_semicolons_of_a_taxonomy_do_not_split_a_csv(read, above):
    lineages = named("k__Bacteria; p__P{}; c__")
    text, ids = in_rows({"#OTU ID": named("OTU_{}")}, after={"taxonomy": lineages}, sep=",")
    table, report = read(above + text, transpose=True)
    assert table[ids].to_numpy().tolist() == COUNTS.T.tolist()
    assert report.features["taxonomy"].tolist() == lineages


def test_an_unnamed_column_of_masses_names_the_features(read):
    text, masses = in_rows({"": named("10{}.25")})
    table, _ = read(text, transpose=True)
    assert list(table) == ["sample", *masses] and table["sample"].tolist() == SAMPLES


def test_spellings_of_an_analyte_merge_unless_a_sample_has_both(read):
    text = "sample,analyte,result\nA,lead.,1\nA,Co,2\nA,CO,3\nB,Lead,4\nB,Co,5\nC,Lead,6\nC,CO,7\n"
    table, report = read(text, pivot=True)
    assert list(table) == ["sample", "Lead", "Co", "CO"] and table["Lead"].tolist() == [1, 4, 6]
    assert "merged_levels" in kinds(report) and "lead." in read(text, pivot=True, merge_case=False)[0]


STEMS = ["Abca", "Znf", "Slc", "Krt", "Col", "Rps", "Tmem", "Fam", "Or", "Wnt"]
REPLICATES = [f"{age}_{number}" for age in ("young", "old") for number in range(3)]


@pytest.mark.parametrize(
    ("ids", "offers"),
    [
        ([f"{STEMS[row % 10]}{row}" for row in ROWS], ["transpose"]),
        ([f"{STEMS[row % 10]}us {TISSUES[row // 10]}ensis" for row in ROWS], ["transpose"]),
        (named("Pt{}"), []),
    ],
)
def test_symbols_and_latin_names_beside_replicates_are_features(read, ids, offers):
    assert kinds(read(in_rows({"": ids}, REPLICATES)[0])[1]) == offers


def test_the_notes_around_a_geo_matrix_are_no_features(read):
    text, ids = in_rows({"ID_REF": named("{}_at")})
    titles = "\t".join(["!Sample_title", *TISSUES])
    notes = f"!Series_title\tA study\n\n{titles}\n!series_matrix_table_begin\n"
    table, _ = read(f"{notes}{text}!series_matrix_table_end\n", transpose=True)
    assert list(table) == ["sample", *ids] and table[ids].to_numpy().tolist() == COUNTS.T.tolist()
