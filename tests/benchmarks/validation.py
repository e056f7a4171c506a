"""Our technologies against the BSM1 steady state and against measured plants. Takes about 10 s.

python -m tests.benchmarks.validation FOLDER     (which holds asm1.csv and measurements.csv)
"""

import csv
import re
import statistics
import sys
from collections import defaultdict
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import clearwell
from clearwell.toolkit import convert
from tests.benchmarks.measure import print_markdown

# IWTT's codes. Equalisation, screens, aeration and clarifiers count as parts of the units beside them.
TECHNOLOGIES = {
    **dict.fromkeys(("EQ", "MPT", "AIR", "CLAR", "DGS")),
    **{code: code for code in ("DAF", "MBR", "MBBR", "AnMBR", "GAC", "EC", "ZVI")},
    **{"OW": "API", "ASG": "AS", "AD": "AS", "BNR": "MLE", "MF": "MF/UF", "RO": "NF/RO", "ION": "IE", "OZ": "Ozone"},
    **{"FI": "MediaFilter", "CF": "ClothFilter", "WET": "Wetland", "ADSM": "IronMedia", "ChemPre": "MePrec"},
}
SUBJECTS = {
    **{name: name for name in ("TSS", "TKN", "TDS")},
    **{"COD": "COD_total", "BOD": "BOD5", "ammonia": "S_NH", "oil_and_grease": "oil", "phenols": "phenol"},
    **{"sulfide": "H2S", "phosphorus": "TP", "chloride": "Cl", "sulfate": "SO4", "calcium": "Ca", "magnesium": "Mg"},
    **{"copper": "Cu", "nickel": "Ni", "zinc": "Zn", "lead": "Pb", "cadmium": "Cd", "mercury": "Hg"},
    **{"arsenic": "As", "selenium": "Se"},
}
METALS = ("Cu", "Ni", "Zn", "Pb", "Cd", "Hg", "As", "Se")
GROUPS = dict.fromkeys(METALS, "trace metals") | dict.fromkeys(("TDS", "Cl", "SO4", "Ca", "Mg"), "salts")
# BSM1's operating point. The sludge age follows from its tanks, its waste flow and its effluent solids.
BSM1 = {"sludge_age": 7.3, "temperature": 15, "recycle": 4, "anoxic_share": 1 / 3}


class Point(NamedTuple):
    system: str
    train: str
    subject: str
    influent: float
    measured: float
    predicted: float

    @property
    def error(self):
        """Predicted less measured removal, in percentage points: above 0 we promise too much."""
        return 100 * (self.measured - self.predicted) / self.influent


def effluent(feed, treatments, subjects, library, measures=None):
    case = {
        "measures": measures or {},
        "sources": {"feed": {"flow": 100, "concentration": feed}},
        "treatments": treatments,
        "sinks": {"outfall": {"limit": dict.fromkeys(subjects, 1e9)}},
    }
    limits = clearwell.simulate(case, list(treatments), library=library).to_dict()["limits"]
    return {row["subject"]: row["value"] for row in limits if row["at"] == "outfall"}


def against_bsm1(rows, library):
    def group(name):
        return {row["name"]: float(row["value"]) for row in rows if row["group"] == name}

    feed = {name: value for name, value in group("bsm1_influent").items() if name[:2] in ("S_", "X_")}
    weights = {row["component"]: float(row["value"]) for row in rows if row["name"] == "BOD5_effluent"}
    reference = group("bsm1_steady_effluent")
    subjects = {name: name for name in ("COD", "TSS", "S_NH", "S_NO", "TKN", "TN")} | {"BOD5": "BOD5_effluent"}
    unit = {"MLE": {"technology": "MLE", "parameters": BSM1}}
    ours = effluent(feed, unit, subjects.values(), library, {"BOD5_effluent": weights})
    cells = [
        (name, f"{reference[name]:.2f}", f"{ours[own]:.2f}", f"{100 * (ours[own] / reference[name] - 1):+.0f} %")
        for name, own in subjects.items()
    ]
    print_markdown(["effluent", "BSM1, mg/L", "MLE, mg/L", "error"], cells)


def train_of(codes):
    """Our technologies for a plant's codes, or None if one has no counterpart."""
    if any(code not in TECHNOLOGIES for code in codes):
        return None
    names = [name for name, _ in groupby(filter(None, map(TECHNOLOGIES.get, codes)))]
    # A basin ahead of a membrane bioreactor is that reactor's own.
    return [name for name, after in zip(names, [*names[1:], None], strict=True) if (name, after) != ("AS", "MBR")]


def measured_plants(rows):
    """By system and train, the first pair of each subject: influent, effluent, and whether that is an upper limit."""
    pairs, plants = defaultdict(dict), defaultdict(dict)
    for row in rows:
        pairs[row["pair"]][row["point"]] = row
    for pair in pairs.values():
        entering, leaving = pair["influent"], pair["effluent"]
        if entering["subject"] in SUBJECTS and not entering["flag"] and "lb" not in entering["unit"]:
            values = [convert(float(row["value"]), row["unit"].split()[0], "mg/L") for row in (entering, leaving)]
            plant = plants[entering["system"], entering["train"]]
            plant.setdefault(SUBJECTS[entering["subject"]], (*values, leaving["flag"].startswith("<")))
    return plants


def points_of(system, codes, subjects, library):
    if not (train := train_of(codes.split(">"))):
        return None
    units = {f"{index}": {"technology": name, "parameters": {}} for index, name in enumerate(train)}
    try:
        ours = effluent({name: values[0] for name, values in subjects.items()}, units, subjects, library)
    except clearwell.InputError:  # its influent figures contradict each other
        return None
    return [
        # Below a limit of detection, any lower prediction agrees with the measurement.
        Point(system, ", ".join(train), name, entering, leaving, max(ours[name], leaving if is_below else 0.0))
        for name, (entering, leaving, is_below) in subjects.items()
    ]


def summary(points):
    if not points:
        return ["0", "", "", ""]
    within = sum(point.measured / 2 <= point.predicted <= point.measured * 2 for point in points) / len(points)
    errors = [point.error for point in points]
    medians = f"{statistics.median(map(abs, errors)):.1f}", f"{statistics.median(errors):+.1f}"
    return [str(len(points)), *medians, f"{100 * within:.0f} %"]


def against_plants(rows, library):
    origins = " ".join(str(f.to_dict()) for t in library.technologies().values() for f in t.figures.values())
    cited = set(re.findall(r"\b\d+T\d\b", origins))
    plants = measured_plants(rows)
    simulated = [points_of(*key, subjects, library) for key, subjects in plants.items()]
    points = [point for plant in filter(None, simulated) for point in plant]
    held_out, fitted = ([point for point in points if (point.system in cited) == used] for used in (False, True))
    counts = [len({point.system for point in part}) for part in (held_out, fitted)]
    print(f"Of {len({row['system'] for row in rows})} plants, {counts[0]} are held out and {counts[1]} are cited.\n")
    groups = defaultdict(list)
    for point in held_out:
        groups[GROUPS.get(point.subject, point.subject)].append(point)
    cells = [[f"held out: {name}", *summary(part)] for name, part in sorted(groups.items(), key=lambda g: -len(g[1]))]
    cells += [["**all held out**", *summary(held_out)], ["all cited (no check)", *summary(fitted)]]
    headings = ["plants", "figures", "median error, points", "median bias, points", "effluent within a factor of 2"]
    print_markdown(headings, cells)
    worst = sorted(held_out, key=lambda point: -abs(point.error))[:12]
    print_markdown(
        ["system", "our train", "subject", "influent, mg/L", "measured", "predicted", "error, points"],
        [[*point[:3], *(f"{value:.4g}" for value in point[3:]), f"{point.error:+.0f}"] for point in worst],
    )


def main(folder):
    library = clearwell.Library()
    for name, check in (("asm1.csv", against_bsm1), ("measurements.csv", against_plants)):
        with (folder / name).open(encoding="utf-8", newline="") as file:
            check(list(csv.DictReader(file)), library)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
