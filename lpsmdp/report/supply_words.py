"""What a result says about spares, in plain sentences."""

from collections.abc import Iterator

from lpsmdp.analysis.findings import Findings
from lpsmdp.policy.ordering import OrderUpToPolicy
from lpsmdp.report.policy_words import stock_rule_words
from lpsmdp.report.summary import spares_figures
from lpsmdp.report.words import numbers_of, versus

#: A saving under this share of the cost is no reason to find more shelf space.
_HARDLY = 1e-4


def supply_sentences(result: Findings) -> Iterator[str]:
    assert result.scenario is not None and result.scenario.spares is not None
    metrics, cost, most = result.optimum.value.metrics, result.optimum.cost, result.scenario.spares.max_stock
    yield (
        f"On average {metrics['stock']:.3g} are on hand, and a failed unit waits for a part "
        f"{100 * metrics['awaiting_parts']:.2g}% of the time."
    )
    rule = result.spares.stock_rule if result.spares else None
    if rule and isinstance(rule.policy, OrderUpToPolicy):
        yield (
            f"The best (s, S) rule, with the best maintenance for it, is to order {stock_rule_words(rule.policy)}: "
            f"{versus(result, rule.cost, rule.gap)}."
        )
    if (believed := spares_figures(result).cost_without_spares) is not None:
        planned = spares_figures(result).cost_if_planned_without_spares
        outcome = "breaks a limit" if planned is None else f"costs {versus(result, planned, planned - cost)}"
        yield (
            f"A plan made as if parts were always there promises {numbers_of(result).cost(believed)}, and "
            f"with the best "
            f"orders for it {outcome}."
        )
    if (saving := spares_figures(result).saving_from_one_more_spare) is None:
        return
    amount = numbers_of(result).gap(saving, cost)
    if saving > _HARDLY * abs(cost):
        yield f"A store of {most} (max_stock) holds the optimum back: one more would save {amount}."
    else:
        yield (
            f"A store of {most} (max_stock) is enough: one more would save "
            f"{f'only {amount}' if saving else 'nothing'}."
        )


def ordering_heads(result: Findings) -> tuple[str, str]:
    """What the rows and the columns of the table of orders count."""
    assert result.scenario is not None and result.spares is not None
    condition = result.spares.table.cells["condition"].iloc[0]
    worse = "" if condition == result.scenario.conditions[-1] else " or worse"
    after = " after the work" if result.scenario.treatments else ""
    return f"spares on hand and on order{after}", f"units found {condition}{worse}"


def ordering_caption(result: Findings) -> str:
    assert result.spares is not None
    cost, followed = spares_figures(result).ordering_cost, result.spares.table.cells["share_followed"].sum()
    text = (
        f"The table gives the best order at {min(followed, 1):.1%} of decisions (* it varies with the finer "
        "state)."
    )
    if cost is None:
        return text
    return f"{text} Following it always costs {versus(result, cost, cost - result.optimum.cost)}."
