"""What is reported of cuts beside their own figures."""

from weakref import WeakKeyDictionary

from cpcuts.cuts.result import CheckedCuts
from cpcuts.report.addition import Addition

_SPREADS: WeakKeyDictionary[CheckedCuts, Addition] = WeakKeyDictionary()


def spread_of(checked: CheckedCuts) -> Addition:
    """Over the model's realisations, if it has any. Summary, terminal and files share one."""
    if checked.model.realisations is None:
        return Addition()
    if checked not in _SPREADS:
        from cpcuts.report.spread import cut_spread

        sent = checked.ledger.destination
        _SPREADS[checked] = cut_spread(checked.model, checked.cut_of_row, sent)
    return _SPREADS[checked]
