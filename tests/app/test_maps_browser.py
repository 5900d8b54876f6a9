"""The linked maps in Chromium, judged by the pixels that they draw."""

import numpy as np
import pandas as pd

from tests.app.words import count_words

GROUPS = ["<b>a</b>", "b", "c"]
# For each map, the box around the strong pixels near this colour, in shares of the map's size; or null.
FIND_COLOUR = """(canvases, colour) => canvases.map((canvas) => {
    const {data, width, height} = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height);
    const xs = [], ys = [];
    for (let i = 0; i < data.length; i += 4) {
        if (data[i + 3] < 180 || colour.some((channel, c) => Math.abs(data[i + c] - channel) > 6)) continue;
        xs.push(((i / 4) % width) / width);
        ys.push(Math.floor(i / 4 / width) / height);
    }
    return xs.length ? [Math.min(...xs), Math.min(...ys), Math.max(...xs), Math.max(...ys)] : null;
})"""


def clusters():
    """Three groups far apart, in mixed order."""
    rng = np.random.default_rng(0)
    group = rng.permutation(np.repeat(range(3), [30, 40, 51]))
    centres = np.array([[9, 1, 1, 9, 5], [1, 9, 1, 5, 9], [1, 1, 9, 1, 1]])
    table = pd.DataFrame(centres[group] + rng.normal(0, 0.2, (121, 5)), columns=list("vwxyz"))
    return table.assign(label=np.array(GROUPS)[group])


def boxes(tab, group):
    swatch = tab.page.get_by_role("button", name=group, exact=True).locator("i")
    colour = swatch.evaluate("own => getComputedStyle(own).backgroundColor.match(/\\d+/g).map(Number)")
    return tab.page.locator(".linked-maps canvas").evaluate_all(FIND_COLOUR, colour)


def lit(tab):
    """The groups that have their colour in each of the three maps."""
    found = {group: boxes(tab, group) for group in GROUPS}
    return [[group for group in GROUPS if found[group][place]] for place in range(3)]


def draw_around(tab, place, group):
    canvas = tab.page.locator(".linked-maps canvas").nth(place)
    canvas.evaluate("own => own.scrollIntoView({block: 'center'})")
    left, top, right, bottom = np.clip(
        np.add(boxes(tab, group)[place], [-0.02, -0.02, 0.02, 0.02]), 0.01, 0.99
    )
    area, mouse = canvas.bounding_box(), tab.page.mouse
    corners = [(left, top), (right, top), (right, bottom), (left, bottom)]
    first, *others = ((area["x"] + x * area["width"], area["y"] + y * area["height"]) for x, y in corners)
    mouse.move(*first)
    mouse.down()
    for corner in others:
        mouse.move(*corner, steps=3)
    mouse.up()


def selected(tab, count):
    tab.page.get_by_text(f"The {count} selected rows differ").wait_for()
    with tab.settle().page.expect_download() as started:
        tab.page.get_by_role("button", name="Download them").click()
    return pd.read_csv(started.value.path())


def test_a_selection_in_one_map_marks_the_same_rows_in_the_others(tab, tmp_path):
    table = clusters()
    table.to_csv(tmp_path / "clusters.csv", index=False)
    tab.upload(tmp_path / "clusters.csv").visit("compare")
    assert lit(tab) == [GROUPS] * 3
    for place, group in enumerate(GROUPS):
        before = boxes(tab, group)
        draw_around(tab, place, group)
        expected = np.flatnonzero(table["label"] == group) + 1
        assert list(selected(tab, len(expected))["Row"]) == list(expected)
        assert lit(tab) == [[group]] * 3 and count_words(" ".join(tab.words)) <= 100
        np.testing.assert_allclose(boxes(tab, group), before, atol=0.01)
        tab.click("Clear")
        assert lit(tab) == [GROUPS] * 3 and "select" not in tab.text

    tab.page.get_by_role("button", name="b", exact=True).click()
    tab.settle().visit("loss").visit("compare")
    assert set(selected(tab, 40)["label"]) == {"b"} and lit(tab) == [["b"]] * 3
