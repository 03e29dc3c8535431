"""Simulated hubs of three time units, and the hubverse's checks of a submission."""

import json
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from pyarrow import parquet

from skbps.combiners import AutoCombiner, JointPaths
from skbps.distributions import Categorical, Normal
from skbps.io import from_table, read_hubverse, read_outcomes, write_hubverse
from tests.helpers import assert_close, level

LEVELS, PLACES, IDS = (
    [0.025, 0.1, 0.5, 0.9, 0.975],
    ["01", "NA", "US"],
    ["reference_date", "target", "horizon", "location", "target_end_date"],
)
FREQUENCIES = {"day": "D", "week": "W-SAT", "month": "ME"}


def days(dates):
    return [f"{day:%Y-%m-%d}" for day in dates]


class Hub:
    """Eight rounds. One team skips the third, and another joins in the sixth."""

    def __init__(self, folder, unit, configured=True):
        self.folder, self.dates = (
            folder,
            pd.date_range("2024-12-31", periods=14, freq=FREQUENCIES[unit]),
        )
        self.rounds = self.dates[1:9].map(
            lambda day: day.replace(day=17) if unit == "month" else day
        )
        ids = dict(
            zip(IDS, [days(self.rounds), ["flu"], [0, 1, 2], PLACES, days(self.dates)], strict=True)
        )
        self.ids, value = ids, {"type": "integer", "minimum": 0}
        sample = {
            "type": "character",
            "min_samples_per_task": 20,
            "max_samples_per_task": 30,
            "compound_taskid_set": ["reference_date", "target", "location"],
        }
        task = {
            "task_ids": {k: {"required": None, "optional": v} for k, v in ids.items()}
            | {"horizon": {"required": [0, 1], "optional": [2]}},
            "output_type": {
                "quantile": {
                    "output_type_id": {"required": LEVELS},
                    "is_required": True,
                    "value": value,
                },
                "sample": {"output_type_id_params": sample, "is_required": False, "value": value},
            },
            "target_metadata": [
                {"target_keys": {"target": "flu"}, "time_unit": unit, "is_step_ahead": True}
            ],
        }
        if configured:
            config = {
                "rounds": [
                    {
                        "round_id_from_variable": True,
                        "round_id": "reference_date",
                        "model_tasks": [task],
                    }
                ]
            }
            self.file("hub-config/tasks.json").write_text(json.dumps(config))

    def file(self, name):
        (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        return self.folder / name

    def run_round(self, k):
        """Gives the round's files. The outcomes before it are published."""
        files, rng = [], np.random.default_rng(k)
        for team in [*["a-m"] * (k != 2), "b-m", *["c-m"] * (k > 4)]:
            rows = [
                (
                    self.rounds[k].date(),
                    "flu",
                    h,
                    place,
                    self.dates[k + 1 + h].date(),
                    "quantile",
                    q,
                    2 + shift + 9 * (q - 0.5),
                )
                for h in range(3)
                for place, shift in zip(PLACES, rng.normal(size=3), strict=True)
                for q in LEVELS
            ]
            files.append(self.file(f"model-output/{team}/{self.rounds[k]:%Y-%m-%d}-{team}.csv"))
            pd.DataFrame(rows, columns=[*IDS, "output_type", "output_type_id", "value"]).to_csv(
                files[-1], index=False
            )
        for target, base in (("covid", 900), ("flu", 0)):
            rows = [
                (day, place, base + (j + len(place)) % 4)
                for j, day in enumerate(days(self.dates[: k + 1]))
                for place in PLACES
            ]
            table = pd.DataFrame(rows, columns=["target_end_date", "location", "observation"])
            table.to_csv(
                self.file(f"target-data/time-series/target={target}/part.csv"), index=False
            )
        return files

    def check(self, path, k):
        """The checks of hubValidations for a file of model output, by their names there."""
        table = (
            pd.read_csv(path, dtype=str, keep_default_na=False)
            if path.suffix == ".csv"
            else pd.read_parquet(path).astype(str)
        )
        day, values = f"{self.rounds[k]:%Y-%m-%d}", table["value"].astype(float)
        quantiles, samples = (
            table[table["output_type"] == kind] for kind in ("quantile", "sample")
        )
        types = (
            [str(kind).removeprefix("large_") for kind in parquet.read_schema(path).types]
            if path.suffix == ".parquet"
            else None
        )
        paths = samples.groupby("output_type_id")
        passed = {
            "file_name": re.fullmatch(rf"{day}-\w+-\w+\.(csv|parquet)", path.name),
            "file_location": path.stem.endswith(path.parent.name),
            "unique_round_id, match_round_id": set(table["reference_date"]) == {day},
            "colnames": set(table) == {*IDS, "output_type", "output_type_id", "value"},
            "col_types": types
            in (
                None,
                [
                    "date32[day]",
                    "string",
                    "int32",
                    "string",
                    "date32[day]",
                    "string",
                    "string",
                    "int32",
                ],
            ),
            "valid_vals": all(
                table[name].isin(map(str, own)).all() for name, own in self.ids.items()
            )
            and len(quantiles) + len(samples) == len(table),
            "rows_unique": not table.drop(columns="value").duplicated().any(),
            "req_vals": all(
                own.astype(float).tolist() == LEVELS
                for _, own in quantiles.groupby(IDS)["output_type_id"]
            )
            and len(quantiles) == 45,
            "value_col_valid": ((values >= 0) & (values % 1 == 0)).all(),
            "value_col_non_desc": values[quantiles.index]
            .groupby([quantiles[k] for k in IDS])
            .is_monotonic_increasing.all(),
            "spl_compound_taskid_set, spl_overlap": (paths["location"].nunique() == 1).all(),
            "spl_non_compound_tid": (paths["horizon"].nunique() == 3).all(),
            "spl_n": samples.groupby("location")["output_type_id"].nunique().between(20, 30).all(),
            "horizon_timediff": table["target_end_date"].tolist()
            == days(self.dates[k + 1 + table["horizon"].astype(int)]),
        }
        assert [name for name, own in passed.items() if not own] == []
        return table


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("unit", FREQUENCIES)
def test_the_weekly_recipe_gives_valid_submissions(tmp_path, unit):
    hub = Hub(tmp_path, unit)
    hub.run_round(0), hub.run_round(1)
    saved = pickle.dumps(JointPaths(AutoCombiner()).fit(*from_table(tmp_path)))
    for k in range(2, 8):
        new, _ = from_table(hub.run_round(k))
        assert set(level(new, "cutoff")) == {hub.dates[k]}
        model = pickle.loads(saved).partial_fit(new, read_outcomes(tmp_path))
        forecast, saved = model.predict_dist(new), pickle.dumps(model)
        path = hub.file(
            f"mine/our-blend/{hub.rounds[k]:%Y-%m-%d}-our-blend.{'csv' if k % 2 else 'parquet'}"
        )
        write_hubverse(forecast, path, hub=tmp_path, output_type="sample" if k > 4 else None)
        assert (hub.check(path, k)["output_type"] == "sample").any() == (k > 4)
    X, y = from_table(tmp_path)
    assert y.max() < 4  # They are flu's outcomes, and not COVID's.
    assert_close(forecast, AutoCombiner().fit(X, y).predict_dist(new))


@pytest.mark.parametrize("unit", FREQUENCIES)
def test_without_a_configuration_the_dates_give_the_step(tmp_path, unit):
    hub = Hub(tmp_path, unit, configured=False)
    X, _ = from_table(hub.run_round(0))
    assert set(level(X, "cutoff")) == {hub.dates[0]}
    assert from_table(tmp_path / "model-output", step=FREQUENCIES[unit])[0].index.equals(X.index)
    for offset, horizons in ((1, {0, 1, 2}), (0, {1, 2, 3})):
        write_hubverse(X["a-m"], path := tmp_path / "a-m.csv", horizon_offset=offset)
        assert set(pd.read_csv(path)["horizon"]) == horizons
        assert from_table(path, horizon_offset=offset)[0].index.equals(X.index)


def test_no_cutoff_may_be_after_its_round(tmp_path):
    with pytest.raises(ValueError, match="round 2025-01-17.*after it.*look ahead"):
        from_table(Hub(tmp_path, "month").run_round(0), step="1D")


def test_a_rule_that_cannot_be_met_is_named(tmp_path):
    hub = Hub(tmp_path, "week")
    forecast = from_table(hub.run_round(0))[0]["a-m"]
    name = f"{hub.rounds[0]:%Y-%m-%d}-our-blend.csv"
    for given, file, options, message in [
        (forecast, "blend.csv", {}, "its name must be like"),
        (forecast, "2020-01-04-our-blend.csv", {}, "does not list"),
        (forecast, f"{hub.rounds[3]:%Y-%m-%d}-our-blend.csv", {}, "forecasts are from"),
        (forecast, f"model-output/a-m/{name}", {}, "model-output/our-blend"),
        (forecast.rename({"US": "UK"}), name, {}, "UK is no location"),
        (
            forecast[level(forecast, "date") != hub.dates[2]],
            name,
            {},
            "requires the task.*'horizon': '1'",
        ),
        (forecast, name, {"levels": [0.5]}, "quantile ids are"),
        (forecast, name, {"output_type": "sample"}, "not joint"),
        (forecast, name, {"output_type": "mean"}, "and no mean"),
    ]:
        with pytest.raises(ValueError, match=f"would refuse.*{message}"):
            write_hubverse(given, tmp_path / file, hub=tmp_path, **options)
        assert not (tmp_path / file).exists()


def test_a_pmf_takes_the_hubs_categories_and_sums_to_one(tmp_path):
    ids = {"origin_date": {"optional": ["2025-01-04"]}, "horizon": {"optional": [0]}}
    task = {
        "task_ids": ids,
        "output_type": {"pmf": {"output_type_id": {"required": ["low", "mid", "high"]}}},
    }
    (tmp_path / "hub-config").mkdir()
    config = {
        "rounds": [
            {"round_id_from_variable": True, "round_id": "origin_date", "model_tasks": [task]}
        ]
    }
    (tmp_path / "hub-config" / "tasks.json").write_text(json.dumps(config))
    index = pd.MultiIndex.from_arrays(
        [pd.to_datetime([day]) for day in ("2024-12-28", "2025-01-04")], names=["cutoff", "date"]
    )
    path = tmp_path / "2025-01-04-a-b.csv"
    write_hubverse(
        pd.Series(Categorical([[0.75, 0.25]], ["high", "low"]), index), path, hub=tmp_path
    )
    assert pd.read_csv(path).set_index("output_type_id")["value"].to_dict() == {
        "low": 0.25,
        "mid": 0,
        "high": 0.75,
    }
    with pytest.raises(ValueError, match="must sum to 1"):
        write_hubverse(
            pd.Series(Categorical([[0.75, 0.25]], ["high", "odd"]), index), path, hub=tmp_path
        )


def test_sample_ids_keep_their_meaning(tmp_path):
    rows = [
        ("2025-01-04", h, place, "sample", f"{place}_{k}", k * (h + 1))
        for place in PLACES
        for h in (0, 1)
        for k in range(4)
    ]
    columns = ["reference_date", "horizon", "location", "output_type", "output_type_id", "value"]
    pd.DataFrame(rows, columns=columns).to_csv(path := tmp_path / "a-b.csv", index=False)
    found = from_table(path, step="7D")[0]["a-b"]
    assert found.dist.sum("date").array.draws.tolist() == [[0, 3, 6, 9]] * 3
    with pytest.raises(ValueError, match="do not share their draws"):
        found.dist.sum("series")
    write_hubverse(read_hubverse(path)["a-b"], path, output_type="sample")
    paths = pd.read_csv(path, keep_default_na=False).groupby("output_type_id")
    assert paths["location"].nunique().tolist() == [1] * 12
    assert paths["value"].agg(tuple).tolist()[:4] == [(k, 2 * k) for k in range(4)]


def test_versions_and_further_ids_do_not_depend_on_row_order():
    rows = [
        (as_of, age, 10 * k + j)
        for k, age in enumerate(["young", "old"])
        for j, as_of in enumerate(["2025-01-08", "2025-01-15"])
    ]
    table = pd.DataFrame(rows, columns=["as_of", "age_group", "observation"]).assign(
        location="US", location_name="USA", date="2025-01-04"
    )
    for own in (table, table[::-1]):
        assert read_outcomes(own).droplevel(["series", "date"]).to_dict() == {"young": 0, "old": 10}
    with pytest.raises(ValueError, match="two outcomes"):
        read_outcomes(table.assign(as_of="2025-01-08"))


def test_oracle_output_of_every_type(tmp_path):
    rows = [("count", h, kind, None, 7) for h in (0, 1) for kind in ("quantile", "mean", "sample")]
    rows += [("count", 0, "cdf", "5", 0), ("count", 0, "cdf", "10", 1)]
    rows += [
        ("change", h, "pmf", label, 1 * (h == k))
        for h in (0, 1)
        for k, label in enumerate(["down", "up"])
    ]
    rows += [("week", 0, "cdf", f"EW20250{k}", 1 * (k > 1)) for k in (3, 1, 2)]
    oracle = pd.DataFrame(
        rows, columns=["target", "horizon", "output_type", "output_type_id", "oracle_value"]
    )
    oracle.assign(location="US", target_end_date="2025-01-11").to_csv(
        file := tmp_path / "oracle.csv", index=False
    )
    assert read_outcomes(file, where={"horizon": 0}).droplevel([0, 2]).to_dict() == {
        "count": 7,
        "change": "down",
        "week": "EW202502",
    }
    index = pd.MultiIndex.from_tuples(
        [
            ("US", "change", pd.Timestamp(day), pd.Timestamp("2025-01-11"))
            for day in ("2025-01-04", "2024-12-28")
        ],
        names=["series", "target", "cutoff", "date"],
    )
    write_hubverse(
        pd.Series(Categorical([[0.5, 0.5]] * 2, ["down", "up"]), index), tmp_path / "a-b.csv"
    )
    assert from_table(tmp_path / "a-b.csv", file, step="7D")[1].tolist() == ["down", "up"]


def test_a_warning_gives_a_count_and_a_few_examples(tmp_path):
    for k in range(200):
        (tmp_path / f"a rather long name of some notes {k}.md").write_text("")
    write_hubverse(pd.Series(Normal([0], 1), pd.to_datetime(["2025-01-04"])), tmp_path / "a-b.csv")
    with pytest.warns(UserWarning, match="200 files") as caught:
        read_hubverse(tmp_path)
    assert len(str(caught[0].message)) < 500
