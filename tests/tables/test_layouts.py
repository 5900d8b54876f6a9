"""Totals, rows of types, survey exports, blanks that mean zero, and a joined file."""

import csv
import io

import numpy as np
import pandas as pd
import pytest

import lrhurdle as lh
from lrhurdle.errors import InputError
from lrhurdle.tables import ReadOptions, read_with_report, to_csv_bytes

RANDOM = np.random.default_rng(0)
PLAIN = pd.DataFrame(
    RANDOM.negative_binomial(1, 0.05, (24, 4)) * (RANDOM.random((24, 4)) < 0.7),
    pd.Index([f"L{row}" for row in range(24)], name="line"),
    ["dent", "chip", "crack", "stain"],
)
GROUPS = [PLAIN[:7], PLAIN[7:8], PLAIN[8:]]


def kinds(report):
    return [finding.kind for finding in report.findings if finding.warns]


def stacked(*parts):
    """Tables, and rows as a label with its values."""
    tables = [own if isinstance(own, pd.DataFrame) else own[1].to_frame(own[0]).T for own in parts]
    return pd.concat(tables).rename_axis("line").to_csv(float_format="%.10g")


SUMMARISED = {
    "on top": stacked(("All lines", PLAIN.sum()), PLAIN),
    "another language": stacked(("Yhteensä", PLAIN.sum()), PLAIN),
    "no label": stacked(PLAIN, ("", PLAIN.sum())),
    "mean without a label": stacked(PLAIN, ("", PLAIN.mean().round(2)), ("", PLAIN.std().round(2))),
    "describe": stacked(PLAIN, PLAIN.describe().round(3)),
    "statistics on top": stacked(
        ("Average", PLAIN.mean().round(1)), ("Min", PLAIN.min()), ("N", PLAIN.count()), PLAIN
    ),
    "subtotals below": stacked(
        *(own for part in GROUPS for own in (part, ("Subtotal", part.sum()))), ("Sum", PLAIN.sum())
    ),
    "subtotals above": stacked(
        *(own for n, part in enumerate(GROUPS) for own in ((f"Total {n}", part.sum()), part))
    ),
    "subtotals by name": stacked(
        *(own for n, part in enumerate(GROUPS) for own in ((f"Plant {n}", part.sum()), part))
    ),
    "subtotals without labels": stacked(*(own for part in GROUPS for own in (part, ("", part.sum())))),
    "means of groups": stacked(
        PLAIN[:9], ("A mean", PLAIN[:9].mean().round(1)), PLAIN[9:], ("B mean", PLAIN[9:].mean().round(1))
    ),
    "star": stacked(*((f"N_{name}", PLAIN.max() * 99) for name in ("unmapped", "noFeature")), PLAIN),
    "htseq of old": stacked(PLAIN, *((name, PLAIN.max() * 99) for name in ("no_feature", "not_aligned"))),
}


@pytest.mark.parametrize("kind", SUMMARISED)
def test_summary_rows_are_set_aside_and_can_be_taken_back(read, kind):
    table, report = read(SUMMARISED[kind])
    pd.testing.assert_frame_equal(table, PLAIN.reset_index())
    assert {"summary_rows", "tool_summary"} & set(kinds(report))
    assert len(read(SUMMARISED[kind], find_summaries=False)[0]) == SUMMARISED[kind].count("\n") - 1


def test_a_total_of_rounded_amounts_with_decimal_commas(read):
    exact = PLAIN / 7
    text = pd.concat([exact.sum().to_frame("Alle").T, exact]).to_csv(
        sep=";", decimal=",", float_format="%.1f"
    )
    np.testing.assert_allclose(read(text)[0].iloc[:, 1:], exact, atol=0.051)


def test_a_total_on_top_of_a_long_table(read):
    long = pd.DataFrame(RANDOM.poisson(4, (100_100, 2)), columns=["a", "b"])
    assert read(pd.concat([long.sum().to_frame().T, long]).to_csv(index=False))[0].equals(long)


@pytest.mark.parametrize("label", ["Max", "Total nitrogen", "All", "N", "SD", "Mean Girls"])
@pytest.mark.parametrize("row", [0, 11, 23])
def test_a_sample_with_such_a_name_stays(read, label, row):
    assert len(read(PLAIN.rename({f"L{row}": label}).to_csv(quoting=2))[0]) == len(PLAIN)


def test_small_random_tables_lose_no_row(read):
    for seed in range(150):
        random = np.random.default_rng(seed)
        table = pd.DataFrame(random.poisson(random.choice([0.5, 3, 40]), random.integers((4, 2), (12, 7))))
        assert len(read(table.add_prefix("x").to_csv(index=False))[0]) == len(table), seed


@pytest.mark.parametrize(
    "table",
    [
        PLAIN.assign(Total=PLAIN.sum(axis=1)),
        PLAIN.assign(all_defects=PLAIN.sum(axis=1))[["all_defects", *PLAIN]],
        PLAIN.assign(Average=PLAIN.mean(axis=1).round(1)),
    ],
)
def test_a_total_column_is_flagged_and_not_modelled(read, table):
    found, report = read(table.to_csv())
    assert found.shape[1] == 6 and list(lh.suggest_columns(found)) == list(PLAIN)
    assert kinds(report) == ["total_column"]
    assert len(lh.suggest_columns(read(table.to_csv(), **report.findings[0].fixes[0].changes)[0])) == 5
    assert len(lh.suggest_columns(read(PLAIN.assign(Total=PLAIN["dent"] ** 2).to_csv())[0])) == 5


@pytest.mark.parametrize(
    "row",
    [
        "#q2:types,numeric,numeric,numeric,numeric",
        "<chr>,<int>,<int>,<dbl>,<int>",
        "string,int,int,int,int",
        ",mm,mm,cm,%",
    ],
)
def test_a_row_of_types_or_units_is_no_sample(read, row):
    pd.testing.assert_frame_equal(read(PLAIN.to_csv().replace("\n", f"\n{row}\n", 1))[0], PLAIN.reset_index())


def test_declared_categories_stay_labels(read):
    table, _ = read("id\tcage\tsite\n#q2:types\tcategorical\tcategorical\na\t1\tgut\nb\t2\tskin\nc\t1\tgut\n")
    assert table["cage"].tolist() == ["1", "2", "1"]


@pytest.mark.parametrize(
    "header", ["sample,133.1,101.07,255.23,180.06", "Spectrum,400,412,443,490", "ID,7157,672,1956,25"]
)
def test_numbers_can_be_names(read, header):
    table, _ = read(f"{header}\n{PLAIN.to_csv(header=False)}")
    assert list(table.columns) == header.split(",") and len(table) == len(PLAIN)
    assert len(read(PLAIN.to_csv(header=False))[0]) == len(PLAIN)


def test_merged_cells_above_repeated_names_are_joined_with_them(read):
    text = f"line,Before,,After,\n,n,size,n,size\n{PLAIN.to_csv(header=False)}"
    table, report = read(text)
    assert list(table.columns) == ["line", "Before: n", "Before: size", "After: n", "After: size"]
    np.testing.assert_array_equal(table.iloc[:, 1:], PLAIN)
    assert "Before: n" not in read(text, **report.findings[0].fixes[0].changes)[0]


MODES = ["Bus", "Tram", "Bike, own", "Car"]
TICKS = pd.DataFrame(RANDOM.random((24, 4)) < 0.45, columns=MODES)
TICKS.loc[~TICKS.any(axis=1), "Car"] = True


def listed(mark, names=MODES):
    return [mark.join(np.array(names)[row]) for row in TICKS.to_numpy()]


def ticked(marks):
    return pd.DataFrame(np.where(TICKS, marks, ""))


def survey(columns, *header):
    table = pd.concat(
        [pd.Series(range(9001, 9025)), pd.DataFrame(columns), PLAIN["dent"].reset_index(drop=True)], axis=1
    )
    return pd.concat([pd.DataFrame(header), table.set_axis(range(table.shape[1]), axis=1)]).to_csv(
        index=False, header=False
    )


def import_ids(count):
    return [f'{{"ImportId":"QID{number}"}}' for number in range(count)]


SURVEYS = {
    "surveymonkey": (
        survey(
            ticked(MODES), ["Respondent ID", "Use?", "", "", "", "Trips"], ["", *MODES, "Open-Ended Response"]
        ),
        [f"Use?: {own}" for own in MODES],
    ),
    "surveymonkey in numbers": (
        survey(
            ticked(list("1234")), ["Respondent ID", "Use?", "", "", "", "Trips"], ["", *MODES, "Response"]
        ),
        [f"Use?: {own}" for own in MODES],
    ),
    "qualtrics in columns": (
        survey(
            ticked("1"),
            ["id", "Q1_1", "Q1_2", "Q1_3", "Q1_4", "Trips"],
            ["Id", *MODES, "Trips?"],
            import_ids(6),
        ),
        ["Q1_1", "Q1_2", "Q1_3", "Q1_4"],
    ),
    "typeform": (survey(ticked(MODES), ["id", *MODES, "Trips"]), MODES),
    "crosses": (survey(ticked("x"), ["id", *MODES, "Trips"]), MODES),
    "microsoft forms": (
        survey([own + ";" for own in listed(";")], ["id", "Use?", "Trips"]),
        [f"Use?: {own}" for own in MODES],
    ),
    "google sheets": (survey(listed(", "), ["id", "Use?", "Trips"]), [f"Use?: {own}" for own in MODES]),
    "bars": (survey(listed("|", list("abcd")), ["id", "Use?", "Trips"]), [f"Use?: {own}" for own in "abcd"]),
    "codes": (
        survey(listed(",", ["1", "2", "4", "11"]), ["id", "Q1", "Trips"]),
        [f"Q1: {own}" for own in (1, 2, 4, 11)],
    ),
}


@pytest.mark.parametrize("tool", SURVEYS)
def test_each_choice_has_a_column_of_yes_and_no(read, tool):
    text, names = SURVEYS[tool]
    table, _ = read(text)
    assert table[names].to_numpy().tolist() == TICKS.to_numpy().tolist()
    assert set(lh.suggest_columns(table)) == {*names, "Trips"}
    pd.testing.assert_frame_equal(read(to_csv_bytes(table))[0], table)
    kept = read(text, find_choices=False)[0]
    assert not any(kind.kind == "b" for kind in kept.dtypes)


def test_somebody_who_left_the_survey_has_not_said_no(read):
    table, _ = read("id,Q1_1,Q1_2,age\n1,Bus,,30\n2,,Car,41\n3,,,52\n4,,,\n5,Bus,Car,19\n")
    assert table["Q1_1"].tolist() == [True, False, False, pd.NA, True]


@pytest.mark.parametrize(
    "levels",
    [
        ["Austin, Texas", "Dallas, Texas", "Reno, Nevada", "Texas"],
        ["Yes, often", "Yes, sometimes", "No", "No, never"],
        ["1,5", "2,5", "1", "2", "5"],
        ["1,2", "3,1", "2,3", "1", "2", "3"],
        ["Bacteria;Firmicutes", "Bacteria;Firmicutes;Bacilli", "Bacteria", "Archaea"],
        ["1,200", "1", "200", "2,200"],
    ],
)
def test_other_texts_with_commas_stay_whole(read, levels):
    assert read(pd.DataFrame({"x": levels * 5, "y": 1}).to_csv(index=False))[0].shape[1] == 2


@pytest.mark.parametrize(
    "details",
    [
        ["id", "submitdate", "lastpage", "startlanguage", "seed"],
        ["start", "end", "_id", "_uuid", "_submission_time", "_index"],
        ["record_id", "redcap_survey_identifier", "intake_complete"],
        ["Progress", "Duration (in seconds)", "LocationLatitude", "Q2_Page Submit"],
    ],
)
def test_export_details_are_not_modelled(read, details):
    table, _ = read(PLAIN.assign(**{name: RANDOM.integers(50, 99, 24) for name in details}).to_csv())
    assert list(lh.suggest_columns(table)) == list(PLAIN) and set(details) < set(table.columns)
    assert "progress" in lh.suggest_columns(read(PLAIN.rename(columns={"dent": "progress"}).to_csv())[0])


@pytest.mark.parametrize("blank", ["", "-"])
def test_one_fix_makes_zeros_of_blanks_among_counts_only(read, blank):
    ph = pd.Series(RANDOM.normal(7, 0.3, 24).round(1), PLAIN.index).mask(PLAIN["dent"] > 30)
    text = PLAIN.astype("Int64").mask(PLAIN == 0).assign(ph=ph).to_csv(na_rep=blank)
    table, report = read(text)
    assert table["dent"].hasnans and kinds(report) == ["zero_blanks"]
    table, report = read(text, **report.findings[0].fixes[0].changes)
    pd.testing.assert_frame_equal(table, PLAIN.assign(ph=ph).reset_index())
    assert not kinds(report) + kinds(read(text, zero_blanks=False)[1])
    with pytest.raises(InputError, match="“line”, which does not hold plain numbers"):
        read(text, zero_blanks=["line"])


def test_blanks_beside_zeros_or_among_ratings_get_no_offer(read):
    lost = RANDOM.random(PLAIN.shape) < 0.2
    for table in (PLAIN, PLAIN * 0 + RANDOM.integers(1, 6, PLAIN.shape)):
        assert not kinds(read(table.mask(lost).to_csv())[1])


def test_analytes_that_were_not_measured_get_no_offer(read):
    counts = PLAIN.astype("Int64").mask(PLAIN == 0)
    lead = ["<0.5", "0.9", "2.4"] * 8
    assert not kinds(read(counts.assign(lead=lead).to_csv())[1])
    assert not kinds(read(PLAIN.iloc[:, :2].assign(zinc=None, tin=None, iron=None).to_csv())[1])


def join(first, second, **options):
    return read_with_report(first.encode(), ReadOptions(**options), join=io.BytesIO(second.encode()))


def test_a_second_file_is_matched_by_id_and_its_columns_are_not_modelled():
    second = "age,name,dent,smokes\n61,L2,a,TRUE\n35,L0,b,FALSE\n50,L99,c,TRUE\n"
    table, report = join(PLAIN.to_csv(), second)
    pd.testing.assert_frame_equal(table.iloc[:, :5], PLAIN.reset_index())
    assert table.iloc[[0, 2], 5:].to_numpy().tolist() == [[35, "b", False], [61, "a", True]]
    assert table.iloc[1, 5:].isna().all() and list(table.columns[5:]) == ["age", "dent (joined)", "smokes"]
    assert list(lh.suggest_columns(table)) == list(PLAIN)
    lacking, spare = report.findings
    assert (lacking.count, lacking.values[0], spare.count) == (22, "L1", 1) and "“L99”" in spare.message


def test_ids_match_as_tools_spell_them():
    genes = "gene,out/wt-1.sorted.bam,X2.ko,007\nA,1,2,3\nB,4,0,6\n"
    table, report = join(genes, "sample,group\n7,c\n2-KO,b\nWT_1,a\n", transpose=True)
    assert table["group"].tolist() == ["a", "b", "c"] and not kinds(report)
    assert join("id,x\n1,5\n,6\n2,7\n1,8\n", "id,y\n2,20\n1,10\n")[0]["y"].fillna(0).tolist() == [
        10,
        0,
        20,
        10,
    ]


@pytest.mark.parametrize(
    ("second", "options", "message"),
    [
        ("id,x\nA,1\nB,2\n", {}, "share no ids"),
        ("line,x\nL1,1\nL1,2\n", {}, "several different rows for “L1”"),
        ("line,x\nL1,1\nL2,2\n", {"join_on": "lot"}, "join_on names “lot”"),
        ("", {}, "file to join cannot be read"),
    ],
)
def test_a_join_that_cannot_be_done_says_why(second, options, message):
    with pytest.raises(InputError, match=message):
        join(PLAIN.to_csv(), second, **options)


@pytest.mark.parametrize("tool", SURVEYS)
def test_a_survey_may_have_a_space_after_each_comma(read, tool):
    text, names = SURVEYS[tool]
    rows = [[f'"{cell}"' if "," in cell else cell for cell in row] for row in csv.reader(io.StringIO(text))]
    if not any('"' in cell.strip('"') or "\n" in cell for row in rows for cell in row):
        text = "\n".join(map(", ".join, rows))
    assert read(text)[0][names].to_numpy().tolist() == TICKS.to_numpy().tolist()


def test_empty_lines_may_part_the_three_header_rows_of_qualtrics(read):
    names = ["StartDate", "Progress", "Q1", "Q2", "Q3"]
    header = [names, [f"What is {name}?" for name in names], [f'{{"ImportId":"{name}"}}' for name in names]]
    rows = [*header, *([f"2025-03-0{day}", 100, day, 2 * day, 7] for day in range(1, 9))]
    table, report = read(pd.DataFrame(rows).to_csv(index=False, header=False).replace("\n", "\n\n"))
    assert list(table) == names and len(table) == 8 and report.labels["Q1"] == "What is Q1?"


def test_groups_above_a_narrow_table_are_not_its_names(read):
    table, _ = read("Details,,Values\nline,shift,dents\n" + "".join(f"L{n},day,{n % 4}\n" for n in range(9)))
    assert list(table) == ["line", "shift", "dents"] and len(table) == 9


@pytest.mark.parametrize(("name", "is_first"), [("N", True), ("", False), ("RowSums", False)])
def test_a_total_column_needs_no_such_name(read, name, is_first):
    table = PLAIN.copy()
    table.insert(0 if is_first else PLAIN.shape[1], name, PLAIN.sum(axis=1))
    table, report = read(table.to_csv())
    assert kinds(report) == ["total_column"] and list(lh.suggest_columns(table)) == list(PLAIN)
