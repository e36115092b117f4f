"""Which figures a sweep gets, and that every name in them can be read."""

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from slotcast.studies.sweep.summary import Estimate
from slotcast.views import figures
from slotcast.views.figure_plan import Means, plan_sheets
from slotcast.views.figures import draw_figures
from tests.views.tools import table

LONG = "_" + "WideName" * 14
OWN = f"""
from slotcast.protocols.library.flood import Flood

class {LONG}(Flood):
    def __init__(self, node):
        super().__init__(node)
        for name in "../$\\\\bad$ 节" + "W" * 60, "Case", "case":
            node.record(name, -node.params["p"])
"""


@pytest.fixture
def swept(quick, monkeypatch):
    """Gives what a sweep would draw from."""

    def sweep(**options):
        given = []
        monkeypatch.setattr(figures, "draw_figures", lambda *both: given.extend(both) or [])
        quick(runs=1, **options)
        return given

    return sweep


@pytest.fixture
def drawn(swept, monkeypatch):
    """Gives a sweep's figures by name, without laying them out."""

    def draw(**options):
        found = {}
        monkeypatch.setattr(figures, "_save", lambda it, _, name: found.update({name: it}) or [])
        draw_figures(*swept(**options))
        return found

    return draw


@pytest.mark.filterwarnings("error")
def test_long_and_odd_names_stay_inside_the_figure_and_the_folder(swept, tmp_path):
    (tmp_path / "_own.py").write_text(OWN)
    names = [f"{at}{LONG}.txt" for at in range(2)]
    for name in names:
        (tmp_path / name).write_text("source target\na b\nb c\n")
    settings, estimates, _ = swept(
        networks=names, algorithms="ets", protocols=f"_own.py:{LONG}", params={"p": [1, 2]}
    )
    means = Means(estimates)
    sheets = {sheet.name: sheet for sheet in plan_sheets(settings, means)}
    assert len({name.lower() for name in sheets}) == (4 + 3) * 2
    odd = f"record-_bad_{'W' * 35}-by-param-p"
    for name in "latency-by-network", odd:
        with figures.matplotlib.style.context(["default", figures._STYLE]):
            figure = figures._figure(sheets[name], settings, means)
            FigureCanvasAgg(figure).draw()
            legend, plots = figure.legends[0], figure.axes
            boxes = [legend.get_window_extent(), *(plot.get_tightbbox() for plot in plots)]
        assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
        assert not any(a.overlaps(b) for at, a in enumerate(boxes) for b in boxes[:at])
        assert all(plot.bbox.height > 1.8 * figure.dpi for plot in plots)
        assert f"_own.py:{LONG}" in [text.get_text().replace("\n", "") for text in legend.texts]


def test_numbers_lie_on_a_scale_and_a_scheduler_is_level_along_them(drawn, tmp_path):
    params = {"repeats": [4, 1, 2], "mode": ["b", "a"]}
    with pytest.warns(UserWarning, match="--param mode"):
        found = drawn(nodes=8, side=250, algorithms="ets", protocols="glossy", params=params)
    rows = table(tmp_path / "sweep" / "results.csv")
    plot = found["charge-by-param-repeats"].axes[0]
    ets, glossy = (line.get_xydata().tolist() for line in plot.lines)
    assert plot.get_title() == "n = 8, k = 4, mode = b"
    assert ets == [[x, float(rows[0]["charge"])] for x in (1, 2, 4)]
    assert glossy == [[int(row["param:repeats"]), float(row["charge"])] for row in rows[1:4]]
    ticks = found["charge-by-param-mode"].axes[0].get_xticklabels()
    assert [tick.get_text() for tick in ticks] == ["b", "a"]


def test_a_goal_other_than_coverage_gets_no_coverage_and_no_bound(drawn):
    found = drawn(nodes=8, side=250, protocols="leader")
    assert list(found) == ["latency-by-nodes", "success-by-nodes", "charge-by-nodes"]
    assert [text.get_text() for text in found["latency-by-nodes"].legends[0].texts] == ["leader"]
    assert found["success-by-nodes"].axes[0].get_ylabel() == "Runs that met their goal"


def test_a_lossy_sweep_draws_each_measure_along_what_varies(swept):
    settings, estimates, _ = swept(nodes=8, side=250, algorithms="ets", loss=[0, 0.25])
    names = [sheet.name for sheet in plan_sheets(settings, Means(estimates))]
    assert names == [f"{each}-by-loss" for each in ("latency", "coverage", "success", "charge")]


def test_only_so_many_recorded_values_are_drawn(swept):
    settings, *_ = swept(nodes=8, side=250, protocols="flood")
    many = [Estimate(8, 4, "flood", 0, f"record:{n}", 1, 1, None, None, None) for n in range(13)]
    with pytest.warns(UserWarning, match="The tables also have 9"):
        sheets = list(plan_sheets(settings, Means(many)))
    assert sum(sheet.name.startswith("record-") for sheet in sheets) == 12
