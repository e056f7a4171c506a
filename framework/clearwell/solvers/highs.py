"""HiGHS for linear Pyomo models. The matrix is passed directly, since Pyomo's capture of the output can deadlock."""

from __future__ import annotations

import contextlib
import math
import signal
import threading
import time
from collections.abc import Iterator, Mapping
from typing import Any

import highspy
import numpy as np
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler

from clearwell.solvers.outcome import Outcome

_STATUS = highspy.HighsModelStatus


def run_highs(
    model: Any, seconds: float, gap: float, seed: int, start: bool, cutoff: float, options: Mapping[str, Any]
) -> Outcome:
    deadline = time.monotonic() + seconds
    try:
        form = LinearStandardFormCompiler().write(model, mixed_form=True)
    except InfeasibleConstraintException:
        return Outcome(None, math.inf, True)
    offset = float(form.c_offset[0])
    if not form.columns:
        return Outcome(offset, offset, True)
    is_integer = np.array([not variable.is_continuous() for variable in form.columns], dtype=np.int32)
    settings = {"output_flag": False, "mip_rel_gap": gap, "mip_abs_gap": 0.0, "random_seed": seed, **options}
    if is_integer.any() and math.isfinite(cutoff):
        settings["objective_bound"] = cutoff
    for recheck in (False, True):  # presolve has been known to call a feasible model infeasible
        highs = highspy.Highs()
        for key, value in (settings | ({"presolve": "off"} if recheck else {})).items():
            highs.setOptionValue(key, value)
        _pass(highs, form, is_integer)
        if start and (given := [index for index, variable in enumerate(form.columns) if variable.value is not None]):
            values = np.array([form.columns[index].value for index in given], dtype=float)
            highs.setSolution(len(given), np.array(given, dtype=np.int32), values)
        highs.setOptionValue("time_limit", max(deadline - time.monotonic(), 1e-3))
        interrupted = _run(highs, bool(is_integer.any()))
        status, info = highs.getModelStatus(), highs.getInfo()
        if status not in (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible) or "objective_bound" in settings:
            break
    if status == _STATUS.kInfeasible:
        return Outcome(None, cutoff, True, interrupted)
    objective, complete = None, status == _STATUS.kOptimal
    if info.primal_solution_status == highspy.kSolutionStatusFeasible:
        objective = info.objective_function_value
        for variable, value, whole in zip(form.columns, highs.getSolution().col_value, is_integer, strict=True):
            variable.set_value(round(value) if whole else value, skip_validation=True)
    bound = -math.inf
    if is_integer.any() and (complete or status in (_STATUS.kTimeLimit, _STATUS.kSolutionLimit, _STATUS.kInterrupt)):
        bound = info.mip_dual_bound
    elif complete:
        bound = info.objective_function_value
    return Outcome(objective, min(bound, cutoff), complete, interrupted)


def _pass(highs: Any, form: Any, is_integer: np.ndarray) -> None:
    sides, limits = np.array([row.bound_type for row in form.rows]), np.array(form.rhs, dtype=float)
    bounds = np.array([variable.bounds for variable in form.columns], dtype=float)
    matrix = form.A.tocsc()
    highs.passModel(
        *(matrix.shape[1], matrix.shape[0], matrix.nnz, 1, 1, float(form.c_offset[0]), form.c.toarray()[0]),
        *(
            np.where(np.isnan(bounds[:, 0]), -np.inf, bounds[:, 0]),
            np.where(np.isnan(bounds[:, 1]), np.inf, bounds[:, 1]),
        ),
        *(np.where(sides <= 0, limits, -np.inf), np.where(sides >= 0, limits, np.inf)),
        *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data.astype(float), is_integer),
    )


def _run(highs: Any, is_mixed_integer: bool) -> bool:
    """Returns whether Ctrl-C stopped it. Python notices the signal when HiGHS calls back."""
    with _catching_interrupt() as caught:
        if is_mixed_integer:
            highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(bool(caught)))
        highs.run()
    return bool(caught)


@contextlib.contextmanager
def _catching_interrupt() -> Iterator[list[int]]:
    caught: list[int] = []
    if threading.current_thread() is not threading.main_thread() or not callable(signal.getsignal(signal.SIGINT)):
        yield caught
        return
    before = signal.signal(signal.SIGINT, lambda number, _: caught.append(number))
    try:
        yield caught
    finally:
        signal.signal(signal.SIGINT, before)
