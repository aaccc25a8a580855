import io
from dataclasses import replace

import pytest
from PIL import Image

import ehpolicy
from ehpolicy.study.charts import sweep_chart
from support import EXAMPLES


@pytest.fixture(scope="module")
def swept():
    return ehpolicy.sweep(ehpolicy.load(EXAMPLES / "paper.toml"), "storage.capacity", [50, 20])


def over(swept, values):
    return replace(swept, rows=[replace(row, value=v) for row, v in zip(swept.rows, values, strict=False)])


def test_a_sweep_is_compare_at_each_value_in_order(swept):
    for row, capacity in zip(swept.rows, [50, 20], strict=True):
        alone = ehpolicy.compare(ehpolicy.load(EXAMPLES / "paper.toml", {"storage.capacity": capacity}))
        assert (row.value, row.policies, row.bounds) == (capacity, alone.policies, alone.bounds)


def test_every_reward_is_drawn_at_its_value(swept):
    chart = sweep_chart(swept)
    series = {one.name: one.values for one in chart.series}
    assert chart.x == [20, 50]
    assert set(series) == {*swept.rows[0].policies, *swept.rows[0].bounds}
    assert series["optimal"] == pytest.approx([0.0894874081, 0.14266817])


@pytest.mark.parametrize(
    ("values", "x", "unit"),
    [
        (["470 uF", "100uF"], [100, 470], "uF"),
        (["470 uF", "2.2 mF"], [470, 2200], "uF"),
        (["1 min", "30 s"], [0.5, 1], "min"),
        (["-10 dBm", "0 dBm"], [-10, 0], "dBm"),
    ],
)
def test_quantities_lie_on_an_axis_in_the_first_ones_unit(swept, values, x, unit):
    chart = sweep_chart(over(swept, values))
    assert chart.x == pytest.approx(x)
    assert chart.x_label == f"storage.capacity ({unit})"


@pytest.mark.parametrize(
    ("values", "names"),
    [
        ([2, "perfect"], ["2", "perfect"]),
        (["cc430-868", "cc430-315"], ["cc430-868", "cc430-315"]),
        (["2024.csv", "2023.csv"], ["2024.csv", "2023.csv"]),
        (["1 uA", "1 Mohm"], ["1 uA", "1 Mohm"]),
        ([[30], [60, 70]], ["[30]", "[60, 70]"]),
    ],
)
def test_other_values_are_categories_in_the_order_given(swept, values, names):
    assert sweep_chart(over(swept, values)).x == names


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("values", [[7], [1, 1e4], [r"$\broken{$", "屋上\n" + "x" * 500]])
def test_awkward_values_are_drawn_without_complaint(swept, values):
    picture = Image.open(io.BytesIO(sweep_chart(over(swept, values)).png()))
    assert picture.format == "PNG"
    assert (0x00, 0x72, 0xB2) in {colour for _, colour in picture.convert("RGB").getcolors(1 << 20)}
