"""`help` describes every argument and result, and a notebook shows how a combiner fared."""

import inspect
import re

import matplotlib.pyplot as plt
import pytest

import skbps
from skbps._help import MAIN_METHODS
from skbps.combiners import BMA, AutoCombiner
from tests.helpers import forecast_frame

PACKAGES = [name for name in dir(skbps) if name not in (*skbps.__all__, "__version__")]


def public():
    for module in (skbps, *(getattr(skbps, name) for name in PACKAGES)):
        for name in module.__all__:
            if callable(item := getattr(module, name)):
                yield name, item
                for method in MAIN_METHODS if inspect.isclass(item) else ():
                    if getattr(own := getattr(item, method, None), "__name__", "") == method:
                        yield f"{name}.{method}", own


def test_every_argument_and_result_is_described():
    wrong = set()
    for label, item in public():
        doc, signature = inspect.getdoc(item) or "", inspect.signature(item)
        # An entry is a line that names the argument, and an indented one that is no bare pointer.
        entries = re.findall(r"^([\w, *]+)(?: :.*)?\n    (?!See `\w+`\.$)\S", doc, re.MULTILINE)
        described = {name.strip(" *") for own in entries for name in own.split(",")}
        wrong |= {(label, name) for name in set(signature.parameters) - described - {"self"}}
        if (
            not inspect.isclass(item)
            and signature.return_annotation is not None
            and "Returns\n---" not in doc
        ):
            wrong.add((label, "result"))
    assert sorted(wrong) == []


def test_summary_defines_its_columns():
    model = AutoCombiner().fit(*forecast_frame())
    assert all(f"``{name}``" in model.summary.__doc__ for name in model.summary())


@pytest.mark.parametrize("model", [AutoCombiner(), BMA()], ids=repr)
def test_a_notebook_shows_the_weights_and_the_verdict_as_text(model):
    X, y = forecast_frame()
    assert "equal pool" not in model._repr_html_().rpartition("</div>")[2]
    shown = model.fit(X.rename(columns={"a": "<b>"}), y)._repr_mimebundle_()["text/html"]
    gain = 1 - model.summary().loc["combination", "relative"]
    assert all(
        own in shown for own in ("<th>&lt;b&gt;</th>", "<th>weight</th>", f"{abs(gain):.1%}")
    )


@pytest.mark.parametrize("layout", [None, "constrained"])
def test_legends_stay_clear_of_a_users_other_axes(layout):
    figure, axes = plt.subplots(1, 2, layout=layout, figsize=(10, 3))
    for ax in axes:
        skbps.plot.weights(BMA().fit(*forecast_frame()), ax=ax)
    figure.draw_without_rendering()
    first, second = (ax.get_legend().get_window_extent() for ax in axes)
    assert first.x1 < axes[1].get_tightbbox().x0
    assert second.x1 <= figure.bbox.x1
    plt.close(figure)
