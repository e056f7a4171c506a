"""Cases small enough to work out by hand."""

import clearwell

FEED = "sources.feed.concentration.A"


def plant(uncertainty, mode="single-stream", **values):
    """100 t/h at 100 mg/L against a limit of 12. An hour costs the flow through each unit times its price.

    `cheap` leaves 10 % for 1 $/t, `good` 4 % for 2 $/t, and `polish` after either 50 % for 1.5 $/t.
    """
    document = {
        "name": "plant",
        "components": ["A", "B"],
        "economics": {"hours_per_year": 1, "annualisation": 0.1},
        "network": {"mode": mode, "tasks": ["main", "last"]},
        "sources": {"feed": {"flow": 100, "concentration": {"A": 100}}},
        "treatments": {
            "cheap": {"task": "main", "removal": {"A": 0.9}, "operating_cost": 1},
            "good": {"task": "main", "removal": {"A": 0.96}, "operating_cost": 2},
            "polish": {"task": "last", "removal": {"A": 0.5}, "operating_cost": 1.5},
        },
        "sinks": {"river": {"limit": {"A": 12}}},
        "uncertainty": uncertainty,
    }
    return clearwell.load_case(document, values={key.replace("__", "."): value for key, value in values.items()})


def laundry(uncertainty):
    """One water user that picks up 1 kg/h and may reach 100 mg/L, so it needs 10 t/h."""
    return clearwell.load_case(
        {
            "name": "laundry",
            "components": ["A"],
            "minimise": "freshwater",
            "sources": {"fresh": {}},
            "processes": {"wash": {"load": {"A": 1}, "max_outlet": {"A": 100}}},
            "sinks": {"sewer": {}},
            "uncertainty": uncertainty,
        }
    )


def probabilities(found):
    return {(row["at"], row["kind"], row["subject"]): row["probability"] for row in found.to_dict()["violations"]}
