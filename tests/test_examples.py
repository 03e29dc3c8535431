import pytest

from tests.helpers import script

pytestmark = pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")


def test_demo_prints_its_table_and_saves_its_figure(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    script("examples/demo.py")
    assert {"added", "combination", "AutoForecaster-lo-80"} <= set(capsys.readouterr().out.split())
    assert (tmp_path / "output" / "demo.png").stat().st_size > 10_000


def test_pretrained_example(capsys):
    pytest.importorskip("chronos", reason="see `make test-peers`")
    script("examples/pretrained.py")
    assert "pretrained" in capsys.readouterr().out.split()
