import pytest

from clearwell import InputError, load_case, simulate, solve
from clearwell.testing import check_technology
from clearwell_plugins.technologies.nitrogen_removal import clearwell_technologies

(MLE,) = clearwell_technologies()


def treated(values=None, **parameters):
    unit = {"treatments.MLE": {"technology": "MLE", "parameters": parameters}}
    case = load_case("municipal").to_dict()
    plant = {"sources": {"sewage": case["sources"]["sewage"]}, "sinks": case["sinks"], "measures": case["measures"]}
    del plant["sources"]["sewage"]["feeds"]
    return simulate(load_case(plant | {"treatments": {}}, values=unit | (values or {})), ["MLE"]).to_dict()


def test_it_is_within_the_published_errors_of_the_bsm1_steady_state():
    effluent = treated(sludge_age=7.3)["streams"][-1]
    ours = effluent["measures"] | effluent["concentration"]
    bsm1 = {"COD": 47.55, "TSS": 12.50, "S_NH": 1.733, "S_NO": 10.42, "TN": 14.05, "BOD5_effluent": 2.651}
    assert {name: ours[name] for name in bsm1} == pytest.approx(bsm1, rel=0.35)


def test_nitrifiers_wash_out_when_they_are_wasted_faster_than_they_grow():
    # They grow at 0.5 * 2/3 * 2/2.4 = 0.278 a day and decay at 0.05, so they need more than 4.39 days.
    assert treated(sludge_age=4.3)["streams"][-1]["concentration"]["S_NO"] == 0
    assert treated(sludge_age=5)["streams"][-1]["concentration"]["S_NO"] > 1


def test_too_little_carbon_for_the_nitrate_is_refused():
    violations = treated({"sources.sewage.concentration.S_NH": 200})["violations"]
    assert ("shortfall", "respired_COD") in [(row["kind"], row["subject"]) for row in violations]


@pytest.mark.parametrize("end", ["low", "high"])
def test_it_conserves_mass_at_the_ends_of_every_parameters_range(end):
    ends = {name: getattr(MLE.figures[f"parameters.{name}"], end) for name in MLE.parameters}
    check_technology(MLE.at(**ends).model_copy(update={"settings": {}}))


def test_a_tighter_limit_on_ammonia_makes_the_optimiser_choose_a_longer_sludge_age():
    others = ["AS", "MBR", "MBBR", "BAF"]
    limits = [{"sinks.river.limit.S_NH": limit} for limit in (4, 0.7)]
    chosen = [solve(load_case("municipal", values=values, without=others)).selected for values in limits]
    assert [[name for name in train if name.startswith("MLE")] for train in chosen] == [["MLE@8d"], ["MLE@20d"]]


def test_the_name_alone_withdraws_every_setting():
    case = load_case("refinery", add=["MLE"], without=["MLE"])
    assert [name for name, unit in case.treatments.items() if not unit.offered] == ["MLE@8d", "MLE@12d", "MLE@20d"]


@pytest.mark.parametrize(
    ("parameters", "said"),
    [({"sludge_age": 2}, "at least 3"), ({"sludgeage": 9}, 'Did you mean "sludge_age"'), ({"recycle": "a"}, "number")],
)
def test_a_wrong_parameter_is_refused(parameters, said):
    with pytest.raises(InputError, match=said):
        treated(**parameters)
