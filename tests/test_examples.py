import matplotlib.pyplot as plt
import pytest

from skbps.agents import LocalLevel
from tests.helpers import ROOT, script

pytestmark = pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")


def test_demo_prints_its_table_and_saves_its_figure(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    script("examples/demo.py")
    assert {"crps_ratio", "BPS", "2009Q4:"} <= set(capsys.readouterr().out.split())
    assert (tmp_path / "output" / "demo.png").stat().st_size > 10_000


@pytest.mark.parametrize("name", sorted(path.name for path in ROOT.glob("examples/plot_*.py")))
def test_gallery_example_draws_and_does_not_refit_unchanged_agents(name, monkeypatch):
    fits, original = [], LocalLevel._remember
    monkeypatch.setattr(LocalLevel, "_remember", lambda *a: fits.append(original(*a)))
    plt.close("all")
    script(f"examples/{name}")
    assert plt.get_fignums()
    assert len(fits) <= 3  # Two folds and the refit.
