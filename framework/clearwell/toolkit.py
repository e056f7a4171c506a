"""What a plugin needs beyond `clearwell` itself. Each name is imported when first used."""

from __future__ import annotations

from typing import TYPE_CHECKING

from clearwell.errors import suggestion
from clearwell.lazy import on_first_use

if TYPE_CHECKING:
    from clearwell.accounts import CapitalLaw
    from clearwell.case.checks import TOTALS
    from clearwell.case.distributions import Distribution
    from clearwell.case.files import read_case
    from clearwell.case.paths import varied, with_values
    from clearwell.case.quantities import treatment_in_standard_units
    from clearwell.case.schema import Connection
    from clearwell.case.spellings import Speller
    from clearwell.case.variables import Variable, variable
    from clearwell.case.wording import validation_faults
    from clearwell.cli import options
    from clearwell.design import Design
    from clearwell.interval import Array
    from clearwell.model import build_model, model_flows
    from clearwell.problem import Arc, Node, Outlet, Problem, Total
    from clearwell.problem.ranges import derive_ranges
    from clearwell.report import pages
    from clearwell.report.printing import print_json, print_table, print_text
    from clearwell.report.terminal import print_result
    from clearwell.report.wording import figure
    from clearwell.search import Search, Settings
    from clearwell.simulation import Audit, Check, audit
    from clearwell.solvers import Outcome, run_solver
    from clearwell.solvers.linear_form import LinearForm
    from clearwell.solvers.scip import Scip
    from clearwell.solving import result_from_dict
    from clearwell.strategy import Strategy
    from clearwell.superstructure import Pipe, Superstructure
    from clearwell.tables.table import Row, Table, read_table
    from clearwell.tables.units import convert
    from clearwell.writing import write_csv, write_whole
else:
    __getattr__ = on_first_use(__name__)

__all__ = [
    "TOTALS",
    "Arc",
    "Array",
    "Audit",
    "CapitalLaw",
    "Check",
    "Connection",
    "Design",
    "Distribution",
    "LinearForm",
    "Node",
    "Outcome",
    "Outlet",
    "Pipe",
    "Problem",
    "Row",
    "Scip",
    "Search",
    "Settings",
    "Speller",
    "Strategy",
    "Superstructure",
    "Table",
    "Total",
    "Variable",
    "audit",
    "build_model",
    "convert",
    "derive_ranges",
    "figure",
    "model_flows",
    "options",
    "pages",
    "print_json",
    "print_result",
    "print_table",
    "print_text",
    "read_case",
    "read_table",
    "result_from_dict",
    "run_solver",
    "suggestion",
    "treatment_in_standard_units",
    "validation_faults",
    "variable",
    "varied",
    "with_values",
    "write_csv",
    "write_whole",
]
