"""The LP of a Pyomo model in the form of `scipy.optimize.linprog`:

minimise c x    subject to    A_eq x = b_eq,    A_ub x <= b_ub,    x >= 0.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lpsmdp.errors import InputError, listing, warn
from lpsmdp.lp.program import Flow
from lpsmdp.lp.pyomo.reader import Reader
from lpsmdp.smdp.arrays import Floats, Ints
from lpsmdp.smdp.process import SMDP

#: The variables `after` are substituted out unless that could give the balance rows more entries than this.
_MOST_ENTRIES = 2_000_000
#: The balance rows are multiplied by this. linprog drops coefficients under 1e-9 and allows an error of 1e-7
#: in each row, which on flows per unit time would leave about five digits of the cost.
_BALANCE_SCALE = 1e6


@dataclass(frozen=True)
class StandardForm:
    """The arguments of linprog, and what each column stands for."""

    c: Floats
    A_eq: sparse.csr_array
    b_eq: Floats
    A_ub: sparse.csr_array | None
    b_ub: Floats | None
    #: The name of each column's Pyomo variable, and its state-action pair; -1 for a sum over several.
    variable: np.ndarray
    pair: Ints


def standard_form(reader: Reader, process: SMDP) -> StandardForm:
    """Return a full model as it now stands. Its flow rows come first, and a barred pair has no column."""
    assert reader.flow is not None
    reading = reader.read(typical=np.zeros(process.n_pairs))
    if reading.extra_variables:
        names = dict.fromkeys(variable.parent_component().name for variable in reading.extra_variables)
        raise InputError(
            f"matrices: there is no column for {listing(names)}, since linprog's are non-negative reals that "
            "belong to state-action pairs; drop it, or export the model with lp.write"
        )
    program = reading.statement.program
    if reading.statement.sign < 0:
        warn("matrices: linprog minimises, so c is the objective with its sign changed")

    flow_matrix, flow_values = _flow_rows(reader.flow, process.n_pairs)
    variable, pair = _columns(process.n_pairs, bool(reader.passages), flow_matrix.shape[1])
    kept = np.flatnonzero((pair < 0) | program.allowed[pair])
    # The shares of time sum to 1, which turns a constant in the objective into a cost per unit time.
    cost = np.zeros(len(pair))
    cost[: process.n_pairs] = program.cost + program.offset * process.time
    rows = sparse.csr_array(program.rows, copy=True)
    rows.resize((rows.shape[0], len(pair)))

    is_equation = program.lower == program.upper
    has_ceiling = np.isfinite(program.upper) & ~is_equation
    has_floor = np.isfinite(program.lower) & ~is_equation
    equations = sparse.vstack([flow_matrix, rows[is_equation]], format="csr")
    # Inequalities keep the model's order, and a floor is a ceiling on the negative.
    order = np.argsort(np.r_[np.flatnonzero(has_floor), np.flatnonzero(has_ceiling)], kind="stable")
    inequalities = sparse.vstack([-rows[has_floor], rows[has_ceiling]], format="csr")[order]
    ceilings = np.r_[-program.lower[has_floor], program.upper[has_ceiling]][order]
    return StandardForm(
        c=cost[kept],
        A_eq=equations[:, kept],
        b_eq=np.r_[flow_values, program.upper[is_equation]],
        A_ub=inequalities[:, kept] if len(order) else None,
        b_ub=ceilings if len(order) else None,
        variable=variable[kept],
        pair=pair[kept],
    )


def _flow_rows(flow: Flow, n_pairs: int) -> tuple[sparse.csr_array, Floats]:
    """Return the flow rows and their right sides, over the pairs alone if they then stay sparse enough."""
    is_balance = np.arange(len(flow.values)) < flow.n_balance
    scaled = sparse.csr_array(sparse.diags_array(np.where(is_balance, _BALANCE_SCALE, 1.0)) @ flow.matrix)
    if not flow.n_sums:
        return scaled, flow.values
    defines_sum = np.zeros(len(flow.values), dtype=bool)
    defines_sum[flow.n_balance - flow.n_sums : flow.n_balance] = True
    summands = -flow.matrix[defines_sum][:, :n_pairs]
    others = scaled[~defines_sum]
    sum_columns = others[:, n_pairs:]
    entries = np.diff(sum_columns.tocsc().indptr) @ np.diff(summands.indptr).astype(float)
    if entries > _MOST_ENTRIES:
        return scaled, flow.values
    return sparse.csr_array(others[:, :n_pairs] + sum_columns @ summands), flow.values[~defines_sum]


def _columns(n_pairs: int, has_passages: bool, n_columns: int) -> tuple[np.ndarray, Ints]:
    """Return the name of each column's variable, and its pair or -1."""
    variable = np.full(n_columns, "frequency", dtype=object)
    pair = np.arange(n_columns) % n_pairs
    if has_passages:
        variable[n_pairs:] = "passage"
    else:
        variable[n_pairs:] = "after"
        pair[n_pairs:] = -1
    return variable, pair
