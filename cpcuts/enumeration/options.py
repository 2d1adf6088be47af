"""What an enumeration is asked for, and when it stops."""

import re
from dataclasses import dataclass

from cpcuts.base.conversion import convert
from cpcuts.base.options import OptionGroup, option
from cpcuts.errors import Flag, InputError, Message, require

_SIZE = re.compile(r"(\d+\.?\d*|\.\d+) *(?:([kmgt])(i?))?b?")


def parse_size(size: object) -> int:
    """Bytes, from a number or from text such as `500MB`, `2G` or `1.5 GiB`."""
    found = _SIZE.fullmatch(str(size).strip().lower())
    amount = 0.0
    if found:
        power = " kmgt".index(found[2] or " ")
        amount = float(found[1]) * (1024 if found[3] else 1000) ** power
    require(
        1e5 <= amount < 1e18,
        Message("{--max-disk} must be a size of at least 100kB, such as 500MB or 2GB, ")
        + f"not '{size}'.",
        size,
    )
    return int(amount)


def _parse_percentage(text: object) -> float:
    if not isinstance(text, str):
        return float(convert("within", text, float))
    found = re.fullmatch(r"((?:\d+\.?\d*|\.\d+)(?:e-?\d+)?) *%?", text.strip().lower())
    if found is None:
        wanted = Message("{--within} must be a percentage, such as 0.5%, ")
        raise InputError(wanted + f"not '{text}'.", text)
    return float(found[1])


@dataclass(frozen=True)
class ListingOptions(OptionGroup):
    """The options of `--mode csp`. The limits on the store count earlier runs too."""

    TITLE = Message("Listing solutions ({--mode:csp})")

    max_solutions: int | None = option(None, "Stop when this many are stored.", above=0)
    max_disk: int | None = option(
        None,
        "Stop when the store is this large: 500MB, 2GB.",
        "SIZE",
        parse=parse_size,
        accepts="float | str",
    )
    best: int | None = option(None, "List only the best N, with a proof.", least=1, most=100_000)
    within: float | None = option(
        None,
        "List all within this percentage of the optimum.",
        "X%",
        least=0,
        most=100,
        parse=_parse_percentage,
        accepts="float | str",
    )
    count: bool = option(False, "Count all the solutions: exactly, or else with a standard error.")
    sample: int | None = option(
        None, "Draw N distinct solutions, each as likely as any other.", least=1, most=5_000_000
    )
    store: str | None = option(
        None,
        "A folder or file that keeps the solutions, and from which a later call goes on.",
        is_path=True,
        is_flag=False,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        asked = [name for name in ("best", "within", "sample") if getattr(self, name) is not None]
        require(
            len(asked) < 2, "Give " + Message(" or ").join(map(Flag, asked[:2])) + ", not both."
        )
        wanted = self.best or self.sample or 0
        above = "{--best:{wanted}}" if self.best else "{--sample:{wanted}}"
        above += " is above {--max-solutions:{most}}. Leave one out."
        most = self.max_solutions or wanted
        require(wanted <= most, Message(above, wanted=wanted, most=most))

    @property
    def ranked(self) -> bool:
        return self.best is not None or self.within is not None

    @property
    def only_counts(self) -> bool:
        """Whether no solutions are asked for, beside their number."""
        wanted = self.ranked or self.sample or self.max_solutions or self.max_disk
        return self.count and not wanted

    def seconds(self, time_limit: float | None, default: float) -> float | None:
        """The time limit in force. `default` is for a run with no limit at all."""
        bounded = time_limit or self.max_solutions or self.max_disk or self.best or self.sample
        return time_limit if bounded else default
