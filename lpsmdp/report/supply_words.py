"""What a result says about spares, in plain sentences."""

from collections.abc import Iterator

from lpsmdp.report.records import View
from lpsmdp.report.words import speech_of, stock_rule_words, versus

#: A saving under this share of the cost is no reason to find more shelf space.
_HARDLY = 1e-4


def supply_sentences(result: View) -> Iterator[str]:
    assert result.scenario is not None and result.scenario.spares is not None
    metrics, cost, most = result.metrics, result.average_cost, result.scenario.spares.max_stock
    yield (
        f"On average {metrics['stock']:.3g} are on hand, and a failed unit waits for a part "
        f"{100 * metrics['awaiting_parts']:.2g}% of the time."
    )
    if rule := result.best_stock_rule:
        yield (
            f"The best (s, S) rule, with the best maintenance for it, is to order {stock_rule_words(rule)}: "
            f"{versus(result, rule.average_cost, result.stock_rule_gap or 0.0)}."
        )
    if (believed := result.cost_without_spares) is not None:
        planned = result.cost_if_planned_without_spares
        outcome = "breaks a limit" if planned is None else f"costs {versus(result, planned, planned - cost)}"
        yield (
            f"A plan made as if parts were always there promises {speech_of(result).cost(believed)}, and "
            f"with the best "
            f"orders for it {outcome}."
        )
    if (saving := result.saving_from_one_more_spare) is None:
        return
    amount = speech_of(result).gap(saving, cost)
    if saving > _HARDLY * abs(cost):
        yield f"A store of {most} (max_stock) holds the optimum back: one more would save {amount}."
    else:
        yield (
            f"A store of {most} (max_stock) is enough: one more would save "
            f"{f'only {amount}' if saving else 'nothing'}."
        )


def ordering_heads(result: View) -> tuple[str, str]:
    """What the rows and the columns of the table of orders count."""
    assert result.scenario is not None and result.ordering is not None
    condition = result.ordering["condition"].iloc[0]
    worse = "" if condition == result.scenario.conditions[-1] else " or worse"
    after = " after the work" if result.scenario.treatments else ""
    return f"spares on hand and on order{after}", f"units found {condition}{worse}"


def ordering_caption(result: View) -> str:
    assert result.ordering is not None
    cost, followed = result.ordering_cost, result.ordering["share_followed"].sum()
    text = (
        f"The table gives the best order at {min(followed, 1):.1%} of decisions (* it varies with the finer "
        "state)."
    )
    if cost is None:
        return text
    return f"{text} Following it always costs {versus(result, cost, cost - result.average_cost)}."
