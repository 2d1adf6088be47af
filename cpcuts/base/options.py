"""Declaring an option once, as a field of a frozen dataclass.

Its flag, its key in a project file, its Python keyword, its help and its check all follow from
that. A module of declarations imports nothing heavy, as `--help` loads it.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cache
from types import NoneType, UnionType
from typing import Any, ClassVar, Literal, NamedTuple, Self, Union, get_args, get_origin

from cpcuts.base.conversion import convert
from cpcuts.errors import Flag, InputError, Message, require, suggestion


class Applies(NamedTuple):
    """When an option has any effect: in words, and as a test of all the options in force."""

    words: str
    holds: Callable[[Mapping[str, Any]], bool]


@dataclass(frozen=True)
class Option:
    """One declaration.

    Attributes:
        help: Like `shown` and the words of `needs`, a `Message` if it names other options.
        hint: The field's type. A tuple of any length is a flag that may be repeated.
        least, above, most: The range of a number, or of each number in a tuple.
        count: The length of a tuple whose flag takes all its numbers at once.
        parse: Reads what a user gives, where `hint` alone cannot. The flag then takes text.
        accepts: The keyword's type as source text, where `parse` takes more than `hint`.
        shown: The default in words, where its value would say nothing.
        is_path: In a project file, it is taken from that file's folder.
        is_flag: False for what only Python and project files can express.
    """

    default: Any
    help: str
    metavar: str | None = None
    least: float | None = None
    above: float | None = None
    most: float | None = None
    count: int | None = None
    parse: Callable[[Any], Any] | None = None
    accepts: str | None = None
    shown: str | None = None
    needs: Applies | None = None
    is_path: bool = False
    is_flag: bool = True
    title: str = ""
    name: str = ""
    hint: Any = None

    @property
    def flag(self) -> str:
        return str(Flag(self.name))

    @property
    def is_list(self) -> bool:
        return get_origin(_not_optional(self.hint)) is tuple

    @property
    def item_type(self) -> Any:
        """The type of its value, or of each of its values."""
        hint = _not_optional(self.hint)
        return get_args(hint)[0] if self.is_list else hint

    @property
    def choices(self) -> tuple[str, ...]:
        return get_args(self.item_type) if get_origin(self.item_type) is Literal else ()

    @property
    def placeholder(self) -> str:
        """What stands for its value after the flag."""
        return self.metavar or {bool: "", int: "N", float: "X"}.get(self.item_type, "NAME")

    @property
    def default_in_words(self) -> str | None:
        if self.shown or self.default in (None, ()) or self.default is False:
            return self.shown
        if self.default is True:
            return "on"
        return " ".join(map(_written, self.default if self.is_list else [self.default]))

    @property
    def explanation(self) -> Message:
        """The help, with when it applies and its default."""
        sentences = [self.help]
        if self.needs:
            sentences.append("For " + self.needs.words + ".")
        if self.default_in_words:
            sentences.append("Default: " + self.default_in_words + ".")
        return Message(" ").join(sentences)

    def read(self, given: Any) -> Any:
        """The checked value of what a user gave."""
        value = self.parse(given) if self.parse else convert(self.name, given, self.hint)
        self.check(value)
        return value

    def check(self, value: Any) -> None:
        if value is None or value == ():
            return
        if self.count and len(value) != self.count:
            raise self._error(f"needs {self.count} numbers, not {list(value)}.")
        for amount in value if self.is_list else [value]:
            if wanted := self._missed_range(amount):
                raise self._error(f"must be {wanted}, not {_written(amount)}.")

    def _error(self, complaint: str) -> InputError:
        return InputError(Message(" ").join([Flag(self.name), complaint]))

    def _missed_range(self, amount: Any) -> str | None:
        if self.above is not None and not amount > self.above:
            return f"above {_written(self.above)}"
        too_low = self.least is not None and not amount >= self.least
        too_high = self.most is not None and not amount <= self.most
        if not (too_low or too_high):
            return None
        if self.least is not None and self.most is not None:
            return f"from {_written(self.least)} to {_written(self.most)}"
        return f"at least {_written(self.least)}" if too_low else f"at most {_written(self.most)}"


def option(default: Any, help: str, metavar: str | None = None, **details: Any) -> Any:
    """A field of an `OptionGroup`. The `details` are attributes of `Option`."""
    return field(default=default, metadata={"option": Option(default, help, metavar, **details)})


def like(shared: Option, **changes: Any) -> Any:
    """A field that is declared as another group's is, but for these changes."""
    declared = replace(shared, **{"title": "", **changes})
    return field(default=declared.default, metadata={"option": declared})


class OptionSet(Mapping[str, Option]):
    """The options that a command and its function take, by name."""

    def __init__(self, options: Iterable[Option] = ()) -> None:
        self._options = {option.name: option for option in options}

    def __getitem__(self, name: str) -> Option:
        return self._options[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._options)

    def __len__(self) -> int:
        return len(self._options)

    def __or__(self, other: "OptionSet") -> "OptionSet":
        """Both sets. Where they share a name, the first one's declaration holds."""
        return OptionSet([*self.values(), *other.without(*self).values()])

    def only(self, *names: str) -> "OptionSet":
        return OptionSet(self[name] for name in names)

    def without(self, *names: str) -> "OptionSet":
        return OptionSet(option for name, option in self.items() if name not in names)

    def reworded(self, name: str, **changes: Any) -> "OptionSet":
        """For a command in which a shared option has another default or fewer choices."""
        return OptionSet([*self.values(), replace(self[name], **changes)])

    def pick(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """Those of `options` that belong here. `None` is "not given"."""
        return {name: options[name] for name in self if options.get(name) is not None}

    def refuse_unknown(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self:
                raise InputError(f"There is no option '{name}'. {suggestion(name, self)}", name)

    def ignored(self, names: Iterable[str], in_force: Mapping[str, Any]) -> dict[str, str]:
        """Those of these options that have no effect beside the ones in force, and why."""
        return {
            name: Message.of(Flag(name), " has no effect here: it is for ", needs.words, ".")
            for name in names
            if name in self and (needs := self[name].needs) and not needs.holds(in_force)
        }


@dataclass(frozen=True)
class OptionGroup:
    """Parameters that check themselves. A subclass adds the checks that span several of them."""

    TITLE: ClassVar[str] = "Options"

    def __post_init__(self) -> None:
        for name, declared in self.options().items():
            declared.check(getattr(self, name))

    @classmethod
    @cache
    def options(cls) -> OptionSet:
        declared = ((f, f.metadata["option"]) for f in fields(cls) if "option" in f.metadata)
        return OptionSet(
            replace(option, name=f.name, hint=f.type, title=option.title or cls.TITLE)
            for f, option in declared
        )

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> Self:
        """Build from those of the options that are its own."""
        own = cls.options()
        return cls(**{name: own[name].read(given) for name, given in own.pick(options).items()})

    def require_order(self, lesser: str, greater: str) -> None:
        low, high = getattr(self, lesser), getattr(self, greater)
        if high is not None:
            flags = {"low": Flag(lesser, _written(low)), "high": Flag(greater, _written(high))}
            remedy = "Lower the first or raise the second."
            require(low <= high, Message("{low} is above {high}. ", **flags) + remedy)


def _not_optional(hint: Any) -> Any:
    if get_origin(hint) in (UnionType, Union):
        return next(kind for kind in get_args(hint) if kind is not NoneType)
    return hint


def _written(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)
