"""Every expected value is worked out by hand beside its case."""

import json

import pytest
import tomli_w

import clearwell


def plant(limit, treatments, **more):
    waste = {"flow": 10, "concentration": {"A": 100, "B": 100}}
    ends = {"sources": {"waste": waste}, "sinks": {"river": {"limit": limit}}}
    return {"name": "plant", "components": ["A", "B"], "treatments": treatments, **ends, **more}


STRONG = {"removal": {"A": 0.9}, "operating_cost": 1}


def test_a_binding_limit_has_its_saving_and_a_slack_one_has_none(command, tmp_path):
    # A = 100 - 90 x at 80,000 x $/yr, so 5.5 mg/L more saves 80,000 * 5.5 / 90.
    file = tmp_path / "plant.toml"
    file.write_text(tomli_w.dumps(plant({"A": 55, "B": 150}, {"T": STRONG})))
    saving, rest = json.loads(command("solve", file, "--explain", "--json").out)["reasons"]
    assert [(limit["subject"], limit["binding"]) for limit in saving["limits"]] == [("A", True)]
    assert (saving["relaxed"], saving["saving"]) == pytest.approx((60.5, 80_000 * 5.5 / 90), rel=1e-3)
    assert saving["proved"] and rest["text"] == "Relaxing any other limit by 10 % saves nothing."
    assert json.loads(command("solve", file, "--json").out)["reasons"] == []


def test_a_limit_that_is_not_reached_may_still_rule_out_a_cheaper_train():
    # The cheap unit leaves 21 mg/L: above 20, below 22.
    units = {"T": {**STRONG, "task": "t"}, "cheap": {"task": "t", "removal": {"A": 0.79}, "operating_cost": 0.25}}
    case = plant({"B": 150, "A": 20}, units, network={"mode": "single-stream"})
    saving = clearwell.explain(clearwell.solve(case)).reasons[0]
    assert saving["saving"] == pytest.approx(60_000) and saving["limits"][0]["subject"] == "A"
    assert "is not reached" in saving["text"] and "with cheap" in saving["text"]


def test_with_ranked_objectives_the_saving_is_in_the_first_that_falls():
    case = plant({"A": 55}, {"T": STRONG}, minimise=["discharge", "treated_flow", "cost"])
    saving = clearwell.explain(clearwell.solve(case)).reasons[0]
    assert (saving["rank"], saving["saving"]) == (1, pytest.approx(10 * 5.5 / 90, rel=1e-3))


def test_a_water_users_limits_are_explained_and_one_of_zero_cannot_be_relaxed():
    # 1 kg/h needs 10 t/h at 100 mg/L, and 10 / 1.1 at 110.
    rinse = {"load": {"A": 1}, "max_inlet": {"A": 0}, "max_outlet": {"A": 100}}
    case = plant({}, {}, sources={"well": {}}, processes={"rinse": rinse}, minimise="freshwater")
    outlet, inlet = clearwell.explain(clearwell.solve(case)).reasons
    assert outlet["saving"] == pytest.approx(10 - 10 / 1.1, rel=1e-3)
    assert inlet["saving"] == 0 and "it is 0" in inlet["text"]


def test_without_time_no_saving_is_stated():
    saving = clearwell.explain(clearwell.solve(plant({"A": 55}, {"T": STRONG})), time_limit=1e-3).reasons[0]
    assert saving["saving"] is None and not saving["proved"]


def test_a_simulated_design_is_not_explained():
    with pytest.raises(clearwell.InputError, match="solve the case"):
        clearwell.explain(clearwell.simulate(plant({"A": 55}, {"T": STRONG}), ["T"]))
