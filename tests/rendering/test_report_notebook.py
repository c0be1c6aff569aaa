import pandas as pd
import pytest
from matplotlib.figure import Figure

import opanalysis as oa

LABEL = "<i>$a^</i>"
SHEET = pd.DataFrame(
    {"arrival": [0, 1, 2, 8], "start": [0, 3, 5, 8], "departure": [3, 5, 6, 10], "class": [LABEL, LABEL, "b", "b"]}
)


@pytest.fixture(scope="module")
def analysis():
    return oa.analyse(SHEET, by="class", load=0.5)


def test_a_frame_holds_the_figures_worked_by_hand(analysis):
    frame = analysis.to_frame()
    assert list(frame.kind) == ["measured", "group", "group", "forecast"]
    assert list(frame["response.mean"][:3]) == pytest.approx([13 / 4, 7 / 2, 6 / 2])
    assert list(frame.group[1:3]) == [LABEL, "b"] and frame.load.iloc[-1] == 0.5


def test_columns_and_their_types_do_not_depend_on_the_input(analysis):
    bare = oa.analyse(pd.DataFrame({"arrival": [0, 5], "departure": [1, 7]}))
    assert bare.to_frame().dtypes.equals(analysis.to_frame().dtypes)
    unstable = oa.solve("M/M/1", arrival_rate=2, service_rate=1).to_frame()
    classes = oa.solve("M/M/1/PRIO", arrival_rate=[0.25, 0.25], service_rate=[1, 1]).to_frame()
    assert unstable.dtypes.equals(classes.dtypes)
    assert unstable["response.mean"].isna().all()
    assert list(classes["wait.mean"]) == pytest.approx([1, 2 / 3, 4 / 3])  # Cobham's formula.


def test_every_result_is_a_frame_and_a_table(analysis):
    backtest = analysis.backtest(against=SHEET)
    assert backtest.to_frame().set_index("kind")["response.mean"]["observed"] == pytest.approx(13 / 4)
    sizing, forecast = analysis.size("utilisation<50%"), analysis.forecast(0.5)
    assert list(sizing.to_frame().servers) == [2]  # 8 units of work in 10.
    assert list(forecast.to_frame().load) == [0.5]
    assert list(oa.little(arrival_rate=2, response=3).to_frame().in_system) == [6]
    assert list(oa.inspect(SHEET).to_frame().jobs) == [4]
    for result in (backtest, sizing, forecast, oa.inspect(SHEET)):
        assert "<table" in result._repr_html_()


def test_a_notebook_shows_labels_as_text(analysis):
    for shown in (analysis._repr_html_(), oa.read_log(SHEET)._repr_html_()):
        assert "&lt;i&gt;$a^&lt;/i&gt;" in shown and "<i>" not in shown


def test_plot_returns_a_figure_that_a_notebook_can_show(analysis):
    figure = analysis.plot("cumulative")
    assert isinstance(figure, Figure) and figure.get_suptitle()
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_plot_says_why_it_cannot(analysis):
    with pytest.raises(oa.InputError, match="Choose from: load, in_system"):
        analysis.plot("pie")
    with pytest.raises(oa.InputError, match='"load" cannot be drawn'):
        oa.analyse(pd.DataFrame({"arrival": [0, 5], "departure": [0, 5]})).plot()
